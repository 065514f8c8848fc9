"""Leaves Qt and rosbags out on a 32-bit Python, for which they have no wheels. All else is in pyproject.toml.

A marker cannot do that: it sees only the kernel, which may have 64 bits under a 32-bit system, as on a Raspberry Pi.
"""

import sys
import tomllib
from pathlib import Path

from setuptools import setup

_PYPROJECT = tomllib.loads(Path(__file__).with_name("pyproject.toml").read_text(encoding="utf-8"))
_NEEDS = _PYPROJECT["tool"]["tofstudio"]
# For a wheel that is built on a 64-bit computer, and installed elsewhere.
_MARKER = "; platform_machine not in 'armv6l armv7l armv8l i386 i586 i686'"


def requirements(bits: int) -> list[str]:
    return _NEEDS["dependencies"] + [each + _MARKER for each in _NEEDS["dependencies-64-bit"] if bits == 64]


if __name__ == "__main__":
    setup(install_requires=requirements(64 if sys.maxsize > 2**32 else 32))
