"""What a simulated module looks at: °C for each pixel, upright."""

from __future__ import annotations

import math
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ....frames import remedies
from ....frames.advice import Message
from ....frames.errors import FileError
from ....frames.files import file_error
from ....frames.frame import Array
from ..state import ModuleModel

ThermalScene = Callable[[int, float], Array]
"""From the frame's number and its time in seconds."""

NOISE_K = 0.12
LARGEST_SCENE_BYTES = 256 << 20


class WarmRoom:
    """Someone walks to and fro between a cold window and a hot cup."""

    def __init__(self, model: ModuleModel) -> None:
        rows, columns = np.mgrid[: model.height, : model.width] + 0.5
        self._x, self._y = (columns - model.width / 2) / model.height, rows / model.height
        self._blur = 0.45 / model.height  # the lens spreads an edge over about a pixel
        self._random = np.random.default_rng(model.sensor_type)
        self._wall = 22.5 - 2.5 * self._y
        self._wall += self._box(-0.29, 0.27, 0.15, 0.17) * (13 - 3 * self._y - self._wall)

    def __call__(self, number: int, time_s: float) -> Array:
        x, y = 0.24 * math.sin(0.5 * time_s), 0.008 * math.sin(4 * time_s)
        face = 35.2 - 260 * (self._x - x) ** 2 - 90 * (self._y - y - 0.28) ** 2
        things = (
            (self._oval(x, 0.45 + y, 0.05, 0.1), 33.5),
            (self._oval(x, 0.85 + y, 0.21, 0.39), 31.5 - 5 * (self._y - 0.45)),
            (self._oval(x, 0.3 + y, 0.095, 0.125), face),
            (self._box(0, 1, 2, 0.12), 21.0),
            (self._oval(0.41, 0.79, 0.04, 0.04), 33.0),
            (self._box(0.32, 0.79, 0.06, 0.085), 46 + 3 * math.sin(0.2 * time_s) - 25 * abs(self._y - 0.79)),
        )
        image = self._wall.copy()
        for cover, temperature in things:
            image += cover * (temperature - image)
        return image + self._random.normal(0, NOISE_K, image.shape)

    def _box(self, x: float, y: float, half_width: float, half_height: float) -> Array:
        return self._edge(np.maximum(abs(self._x - x) - half_width, abs(self._y - y) - half_height))

    def _oval(self, x: float, y: float, half_width: float, half_height: float) -> Array:
        radius = np.hypot((self._x - x) / half_width, (self._y - y) / half_height)
        return self._edge((radius - 1) * min(half_width, half_height))

    def _edge(self, outside: Array) -> Array:
        return 0.5 - 0.5 * np.tanh(outside / self._blur)


def replay(path: Path, model: ModuleModel) -> ThermalScene:
    """The `temperature` of an exported .npz, over and over. Another size is stretched to the sensor's."""
    frames = _load(path)
    rows = np.arange(model.height) * frames.shape[1] // model.height
    columns = np.arange(model.width) * frames.shape[2] // model.width
    return lambda number, _: frames[number % len(frames)][np.ix_(rows, columns)].astype(np.float64)


def _load(path: Path) -> Array:
    advice = Message("Give an export of a thermal module or its recording.", remedies.EXPORT_SCENE)
    try:
        with zipfile.ZipFile(path) as archive:
            with archive.open("temperature.npy") as stream:
                first = np.lib.format.read_magic(stream) == (1, 0)
                read_header = (
                    np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
                )
                shape, _, kind = read_header(stream)
            if math.prod(shape) * kind.itemsize > LARGEST_SCENE_BYTES:
                raise FileError(
                    f"{path} holds more than {LARGEST_SCENE_BYTES >> 20} MiB. Export fewer frames."
                )
            with archive.open("temperature.npy") as stream:
                frames: Array = np.lib.format.read_array(stream, allow_pickle=False)
    except OSError as error:
        raise file_error("read", path, error) from error
    except KeyError:
        raise FileError(f"{path} has no `temperature` array.", advice) from None
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise FileError(f"{path} is damaged, or not an .npz file.", advice) from None
    if frames.ndim == 2:
        frames = frames[np.newaxis]
    if frames.ndim != 3 or not frames.size or frames.dtype.kind not in "fiu":
        raise FileError(f"`temperature` in {path} must be numbers, shaped (frames, height, width).", advice)
    if not np.isfinite(frames).all():
        raise FileError(f"`temperature` in {path} has pixels without a value.", advice)
    return frames
