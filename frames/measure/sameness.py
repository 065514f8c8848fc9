"""Which frames belong to one measurement: the rules for a format, an exposure, a burst and a restart."""

from __future__ import annotations

import math

from ..frame import Frame
from ..geometry import can_make_points

_LIGHT_MM_PER_S = 299_792_458_000
CLOCK_WRAP_S = 2**32 / 1e6
_CLOCKS_APART_S = 300
# Automatic exposure hunts a little even on a still scene. This much changes no figure by more than 2 %.
_SAME_EXPOSURE = 0.02
_EXPOSURE = {
    "integration_time_us": ("integration time", 1, "µs"),
    "modulation_hz": ("modulation frequency", 1e6, "MHz"),
}
LONGEST_BURST = 16


def same_format(first: Frame, other: Frame) -> bool:
    """Whether the pixels of two frames mean the same. Colour is left aside, since single frames may lack it."""
    return _format(first) == _format(other)


def _format(frame: Frame) -> object:
    return frame.shape, frame.channels.keys() - {"colour"}, burst_place(frame)[0], can_make_points(frame)


def burst_place(frame: Frame) -> tuple[int, int]:
    """The frame's lens, and its place among the exposures of a burst. Only the lowest place is measured."""
    return int(frame.meta.get("lens_index", 0)), int(frame.meta.get("sequence", 0))


def passed_over_note(measured: Frame, other: Frame) -> str:
    """What to say about a frame from another place of a burst."""
    if burst_place(other)[0] != burst_place(measured)[0]:
        return "The camera has several lenses, and only the first one was measured."
    return "The camera took bursts, and only the first frame of each was measured."


def wrap_distance_mm(modulation_hz: float) -> float:
    """Beyond it, the distances of this modulation frequency begin again at 0."""
    return _LIGHT_MM_PER_S / (2 * modulation_hz)


def exposure_text(frame: Frame) -> str:
    """The integration time and the modulation frequency, as far as the frame's header tells them."""
    told = ((frame.meta.get(key), size, unit) for key, (_, size, unit) in _EXPOSURE.items())
    return " at ".join(f"{float(value) / size:g} {unit}" for value, size, unit in told if value)


def exposure_change(first: Frame, frame: Frame) -> str:
    """How the exposure differs, as a clause, or "". A header that does not tell it shows no change."""
    for key, (name, size, unit) in _EXPOSURE.items():
        old, new = float(first.meta.get(key, 0)) / size, float(frame.meta.get(key, 0)) / size
        if old and new and not math.isclose(old, new, rel_tol=_SAME_EXPOSURE):
            return f"the {name} changes there from {old:g} to {new:g} {unit}"
    return ""


def change_at(frame: Frame, first: Frame, last: Frame) -> str:
    """Why a frame cannot join the frames from `first` to `last`, as a clause, or "" if it can."""
    if restarted_between(last, frame):
        return "the camera restarts there"
    if not same_format(first, frame):
        return "the format changes there"
    return exposure_change(first, frame)


def clock_began_anew(last: Frame, frame: Frame) -> bool:
    """Whether the camera's clock went back between two frames, other than by its wrap."""
    own_s = (frame.timestamp_us - last.timestamp_us) / 1e6
    host_s = (frame.host_time_ns - last.host_time_ns) / 1e9
    return own_s < 0 and not 0 <= own_s + CLOCK_WRAP_S < max(host_s, 0) + _CLOCKS_APART_S


def restarted_between(last: Frame, frame: Frame) -> bool:
    """Frames that are merely out of order go back on the computer's clock too, or keep counting."""
    later = frame.host_time_ns > last.host_time_ns
    follows = 0 <= frame.counter - last.counter <= 1
    return later and not follows and clock_began_anew(last, frame)
