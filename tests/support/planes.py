"""Synthetic depth frames whose truth is known. The geometry is worked out here, not taken from the product."""

import math
from dataclasses import dataclass

import numpy as np

from tofstudio.frames import Frame, Lens, Reason

WIDTH, HEIGHT, FOCAL_PX = 160, 120, 110.0
LENS = {
    "hfov_deg": 2 * math.degrees(math.atan(WIDTH / 2 / FOCAL_PX)),
    "vfov_deg": 2 * math.degrees(math.atan(HEIGHT / 2 / FOCAL_PX)),
}
_ROWS, _COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
_AHEAD = np.dstack([_COLUMNS - (WIDTH - 1) / 2, _ROWS - (HEIGHT - 1) / 2, np.full(_ROWS.shape, FOCAL_PX)])
RAYS = _AHEAD / np.linalg.norm(_AHEAD, axis=2, keepdims=True)
TRUE_LENS = Lens(RAYS, "camera")
CENTRE = np.s_[36:84, 48:112]
"""40 % of each side."""


def frame_of(counter=0, invalid=False, meta=None, lens=None, **channels):
    """Frames are 25 ms apart."""
    channels = {name: np.array(values) for name, values in channels.items()}
    shape = next(iter(channels.values())).shape
    reason = np.where(np.broadcast_to(invalid, shape), Reason.UNDEREXPOSED, 0).astype(np.uint8)
    return Frame(
        channels, reason, counter, counter * 25_000, 10**18 + counter * 25_000_000, meta or {}, lens=lens
    )


@dataclass
class Plane:
    distance_mm: float = 1500
    """Where the optical axis meets it."""
    tilt_deg: float = 0
    azimuth_deg: float = 30
    noise_mm: float = 0
    """Along each ray, as a ToF camera's is."""
    holes: float = 0

    @property
    def normal(self):
        tilt, azimuth = math.radians(self.tilt_deg), math.radians(self.azimuth_deg)
        return np.array(
            [math.sin(tilt) * math.cos(azimuth), math.sin(tilt) * math.sin(azimuth), math.cos(tilt)]
        )

    @property
    def radial_mm(self):
        return self.distance_mm * self.normal[2] / (RAYS @ self.normal)

    @property
    def perpendicular_noise_mm(self):
        return self.noise_mm * math.sqrt(np.mean((RAYS[CENTRE] @ self.normal) ** 2))

    def frame(self, counter=0, channels=("distance", "amplitude"), meta=None, lens=TRUE_LENS):
        """In whole millimetres, and with the cameras' code in each hole."""
        random = np.random.default_rng(counter)
        radial = self.radial_mm + random.normal(0, self.noise_mm, RAYS.shape[:2])
        invalid = random.random(radial.shape) < self.holes
        points = np.where(invalid[..., None], (0, 0, 32767), np.rint(RAYS * radial[..., None])).astype(
            np.int16
        )
        every = {
            "distance": np.where(invalid, 65535, np.rint(radial)).astype(np.uint16),
            "amplitude": np.where(invalid, 10, 2000).astype(np.uint16),
            **dict(zip("xyz", np.moveaxis(points, 2, 0), strict=True)),
        }
        return frame_of(
            counter, invalid, LENS | (meta or {}), lens, **{name: every[name] for name in channels}
        )

    def frames(self, count, **options):
        return [self.frame(counter, **options) for counter in range(count)]


def real_scene(shared, name):
    with np.load(shared / "scenes" / f"{name}.npz") as scene:
        channels = {key: scene[key][0] for key in ("distance", "amplitude", "x", "y", "z")}
        return frame_of(invalid=~scene["valid"][0], **channels)
