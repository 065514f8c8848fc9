"""A ToF camera and its scenes, modelled from the four phase samples up. It shares no code with the simulator."""

import time

import numpy as np

from tofstudio.devices import Device, kit
from tofstudio.devices.kit.capabilities import Exposure
from tofstudio.frames import Frame, Reason

SHAPE = (24, 32)
P310, TIM = "argos3d-p310", "tim-up-19k-s3-eth"
FULL_WELL = 26_000


def scene(*bands):
    """Bands of rows, each (rows, distance in mm, amplitude at 1 ms). A pair of amplitudes is a gradient."""
    distance, brightness = [], []
    for rows, distance_mm, amplitude in bands:
        distance += [distance_mm] * (rows * SHAPE[1])
        brightness += list(np.geomspace(*np.broadcast_to(amplitude, 2), rows * SHAPE[1]))
    return np.reshape(distance, SHAPE).astype(float), np.reshape(brightness, SHAPE)


def fitp(values):
    second_us = values["IntTimeSeq1"] if values.get("NofSequ") == 2 else 0
    return (values["IntegrationTime"] + second_us) / 1000 * values["Framerate"] * 4


class MixedCamera(kit.Driver):
    """Its contrast falls with the frequency, its response bends, and a new setting shows two frames late."""

    def __init__(self, model, view, *, ambient=0, amplitude=True, **settings):
        self.map = kit.load_map(model)
        self.view, self.ambient, self.has_amplitude = view, ambient, amplitude
        self.needs = tuple(
            n for n in ("IntegrationTime", "Framerate", "NofSequ", "IntTimeSeq1") if n in self.map
        )
        self.words = self.map.defaults()
        for name, raw in settings.items():
            self.words |= self.map.find(name).insert(self.words, raw)
        self.saved, self.heats, self.count = dict(self.words), [], 0
        self.on_write, self.move = lambda name, word: None, lambda count, distance: distance
        self._chance, self._pipeline, self._burst = np.random.default_rng(1), [], []
        info = kit.DeviceInfo(model, "Mixed", simulated=True)
        super().__init__("mixed://", info, kit.Registers(self.map, _Bus(self)))
        headers = {
            "IntegrationTime": ("integration_time_us", 1),
            "ModulationFrequency": ("modulation_hz", 10_000),
        }
        self.capabilities.append(Exposure("FITP", self.needs, fitp, "Mode1.Aec", headers))

    def values(self):
        return {
            name: self.map.find(name).extract(self.words) for name in (*self.needs, "ModulationFrequency")
        }

    def opened(self):
        return Device(self)

    def restart(self):
        self.words = dict(self.saved)
        self.known_restarts += 1

    def shoot(self, time_us, frequency, place=0):
        self.count += 1
        distance, brightness = self.view
        phase = 4 * np.pi * self.move(self.count, distance) * frequency * 1e4 / 299_792_458_000
        light = brightness * time_us / 1000
        swing = light / (1 + light / 150_000) / np.hypot(1, frequency / 6000)
        level = light + self.ambient * time_us / 1000
        a, b, c, d = (
            swing * np.cos(phase - turn * np.pi / 2) + self._chance.normal(0, np.sqrt(0.2 * level + 60))
            for turn in range(4)
        )
        amplitude = np.hypot(a - c, b - d) / 2
        measured = np.arctan2(b - d, a - c) % (2 * np.pi) / (4 * np.pi) * 299_792_458_000 / (frequency * 1e4)
        reason = np.zeros(SHAPE, np.uint8)
        reason[amplitude < 300] = Reason.UNDEREXPOSED
        reason[(amplitude > 15_000) | (level > FULL_WELL)] = Reason.OVEREXPOSED
        channels = {"distance": np.where(reason, 65535, measured.round()).astype(np.uint16)}
        if self.has_amplitude:
            channels["amplitude"] = amplitude.clip(max=65535).astype(np.uint16)
        meta = {"integration_time_us": time_us, "modulation_hz": frequency * 10_000}
        if place:
            meta["sequence"] = place
        return Frame(channels, reason, self.count, self.count * 25_000, time.time_ns(), meta)

    def read(self, timeout_s):
        time.sleep(0.001)
        if not self._burst:
            self._pipeline.append(self.values())
            values = self._pipeline.pop(0) if len(self._pipeline) > 2 else self._pipeline[0]
            names = ("IntegrationTime", "IntTimeSeq1")[: values.get("NofSequ", 1)]
            self._burst = [(values[n], values["ModulationFrequency"], place) for place, n in enumerate(names)]
        return self.shoot(*self._burst.pop(0))

    def stats(self):
        return kit.Stats(self.count)

    def close(self):
        pass


class _Bus:
    def __init__(self, camera):
        self.camera = camera

    def read(self, address, count, *, once=False):
        return [self.camera.words.get(address + offset, 0) for offset in range(count)]

    def write(self, address, word, *, once=False):
        camera = self.camera
        before = camera.on_write(camera.map.at(address).name, word)
        camera.words = camera.words | {address: word if before is None else before}
        camera.heats.append(fitp(camera.values()))
