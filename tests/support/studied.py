"""Frames of a camera whose drift, errors and noise are known. Nothing here comes from the product's simulators."""

import math

import numpy as np

from tofstudio.frames import Frame, Lens

HERTZ = 20_000_000
MM_PER_RAD = 299_792_458e3 / (4 * math.pi * HERTZ)
EXPOSURE = {"integration_time_us": 1000, "modulation_hz": HERTZ}


def optics(height, width):
    """The rays of a 70° pinhole whose axis misses the image's middle, and their Lens."""
    rows, columns = np.mgrid[:height, :width]
    rays = np.dstack([columns - width / 2 + 1.2, rows - height / 2, np.full(rows.shape, width / 1.4)])
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    return rays, Lens(rays, "camera")


SMALL, LARGE = optics(24, 32), optics(60, 80)


def frame(distance, index, time_s=None, lens=SMALL[1], amplitude=None, **meta):
    """In whole millimetres, with a clock of 32 bits."""
    time_s = index / 10 if time_s is None else time_s
    channels = {"distance": np.rint(distance).astype(np.uint16)}
    if amplitude is not None:
        channels["amplitude"] = np.rint(amplitude).astype(np.uint16)
    clocks = (4_000_000_000 + round(time_s * 1e6)) % 2**32, 1_790_000_000 * 10**9 + round(time_s * 1e9)
    return Frame(channels, np.zeros(distance.shape, np.uint8), index, *clocks, EXPOSURE | meta, lens=lens)


def warming(
    seed=0, seconds=5400, count=300, drift_mm=-20, tau_s=600, rise_k=16, noise_mm=2, shift=lambda t: 0
):
    random = np.random.default_rng(seed)
    start_c = random.uniform(20, 25)
    for index, time_s in enumerate(np.linspace(0, seconds, count)):
        warmth = 1 - math.exp(-time_s / tau_s)
        distance = (
            1500 / SMALL[0][..., 2] + drift_mm * warmth + shift(time_s) + random.normal(0, noise_mm, (24, 32))
        )
        yield frame(distance, index, time_s, led_temp_c=round(start_c + rise_k * warmth))


def wall(
    known_mm, seed=0, count=10, offset_mm=0, scale=0, wiggling_mm=0, noise_mm=2, tape_mm=0, view=SMALL, **meta
):
    """A board that is turned by 6°, and stands `tape_mm` (1 σ) from where the tape says."""
    random, (rays, lens) = np.random.default_rng([seed, round(known_mm)]), view
    true = (known_mm + random.normal(0, tape_mm)) / (rays[..., 2] + 0.1 * rays[..., 0])
    seen = true * (1 + scale) + offset_mm + wiggling_mm * np.sin(4 * true / MM_PER_RAD + 0.7)
    return [frame(random.normal(seen, noise_mm), index, lens=lens, **meta) for index in range(count)]


def true_noise_mm(amplitude, alpha=0.12, beta=40):
    return MM_PER_RAD * np.sqrt(alpha * amplitude + beta) / amplitude


def patches(seed=0, count=20):
    """Patches of many brightnesses, around a board at 1000 mm with an amplitude of 4000."""
    random = np.random.default_rng(seed)
    amplitude = np.kron(np.exp(random.uniform(math.log(150), math.log(6000), (12, 16))), np.ones((5, 5)))
    amplitude[20:40, 28:52] = 4000
    noise = true_noise_mm(amplitude)
    return [
        frame(
            random.normal(1000, noise),
            n,
            lens=LARGE[1],
            amplitude=random.normal(amplitude, noise * amplitude / MM_PER_RAD),
        )
        for n in range(count)
    ]
