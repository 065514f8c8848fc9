"""Importing this, before numpy and Qt, saves processor time in the tests and in the programs that they start."""

import os
import sys

# Without bytecode, each worker and each program that a test starts would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# The workers fill the cores already, and idle threads of these libraries spin.
for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ.setdefault("LP_NUM_THREADS", "0")  # Mesa's software renderer
