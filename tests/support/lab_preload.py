"""What the lab's fork server loads once, so that each of its processes need not."""

import gc
import importlib

from support.simulated_tof import MODELS
from tofstudio.devices.addresses import families
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.tof.models import COMMON_MAP
from tofstudio.devices.tof.simulator import scenes, sensor

for name in ("dispatch", "commands.discover", "commands.doctor", "commands.flash", "commands.network"):
    importlib.import_module(f"tofstudio.app.cli.{name}")
for name in ("support.lab", "ifaddr", "tofstudio.devices.tof.service.attaching"):
    importlib.import_module(name)
for model in (*MODELS, COMMON_MAP):
    load_map(model)
families()
scenes.find_scene("wall")
sensor._noise_pool()
gc.freeze()  # a collection would make each process copy the memory that they share
