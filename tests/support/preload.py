"""What the fork server loads once, so that each of its processes need not."""

import gc
import importlib
import sys

from support.simulated_tof import MODELS
from tofstudio import tasks
from tofstudio.app.cli import dispatch
from tofstudio.devices.addresses import families
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.tof.models import COMMON_MAP
from tofstudio.devices.tof.simulator import scenes, sensor

for name in dispatch.command_names():
    dispatch.command_parser(name)
for name in tasks.__all__:
    getattr(tasks, name)
for name in ("support.lab", "support.lost_output", "ifaddr", "jinja2"):
    importlib.import_module(name)
for name in ("camera", "service.attaching"):
    importlib.import_module(f"tofstudio.devices.tof.{name}")
for model in (*MODELS, COMMON_MAP):
    load_map(model)
families()
scenes.find_scene("room").view(0, 0)
sensor._noise_pool()
# Tests forbid Qt in their processes, which would come too late for these modules.
assert not {"PySide6", "pyqtgraph", "OpenGL"} & sys.modules.keys()
gc.freeze()  # a collection would make each process copy the memory that they share
