"""The doctor's findings that a camera's registers give away."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from ....kit._findings import Finding, Fix

Write = Callable[[str, int], object]

NAMES = (
    "Eth0Config.Streaming",
    "Eth0UdpStreamStride",
    "Eth0UdpStreamPort",
    "StreamAddress",
    "Mode0.VideoMode",
    "Mode0.Sleep",
    "Framerate",
    "FrameCounter",
    "Status.LedOverTemperature",
    "LedboardTemp",
    "MaxLedTemp",
)
SLOWEST_PERIOD_S = 3.0
_NO_SENSOR = 0xFFFF


def frame_period_s(values: Mapping[str, int]) -> float:
    return max(1, values.get("Eth0UdpStreamStride", 1)) / max(1, values.get("Framerate", 1))


def settings_faults(values: Mapping[str, int], write: Write) -> Iterator[Finding]:
    """`values` holds those of `NAMES` that the camera has."""

    def fix(label: str, name: str, value: int) -> Fix:
        return Fix(label, lambda: write(name, value))

    if values.get("Eth0Config.Streaming") == 0:
        turn_on = fix("Turn the stream on", "Eth0Config.Streaming", 1)
        yield Finding("stream-off", "The stream is off", "Eth0Config.Streaming is 0.", fix=turn_on)
    stride = values.get("Eth0UdpStreamStride", 1)
    if stride == 0 or frame_period_s(values) > SLOWEST_PERIOD_S:
        often = f"one frame every {frame_period_s(values):.0f} s" if stride else "no frame"
        every = fix("Stream every frame", "Eth0UdpStreamStride", 1)
        yield Finding(
            "stream-off", f"The camera sends {often}", f"Eth0UdpStreamStride is {stride}.", fix=every
        )
    if values.get("Mode0.Sleep"):
        wake = fix("Wake the camera", "Mode0.Sleep", 0)
        yield Finding("asleep", "The camera is asleep", "Mode0.Sleep is 1, so it captures nothing.", fix=wake)
    if values.get("Mode0.VideoMode") == 0:
        text = "It sends one frame for each hardware or software trigger, and none otherwise."
        video = fix("Switch to video mode", "Mode0.VideoMode", 1)
        yield Finding("trigger-mode", "The camera waits for a trigger", text, fix=video)
    if too_hot := _over_temperature(values):
        yield too_hot


def _over_temperature(values: Mapping[str, int]) -> Finding | None:
    now, limit = values.get("LedboardTemp", _NO_SENSOR), values.get("MaxLedTemp")
    if now == _NO_SENSOR or limit is None or now & 0x8000:  # no sensor, or below freezing
        hot, facts = bool(values.get("Status.LedOverTemperature")), "Its status says so."
    else:
        # The status bit may stay set after it has cooled, so that alone is no fault.
        hot = now > limit or (bool(values.get("Status.LedOverTemperature")) and now > limit - 200)
        facts = f"Its LED board is at {now / 100:.1f} °C, and its limit is {limit / 100:.1f} °C."
    advice = "It streams again once it has cooled. Give it air, and lower IntegrationTime or Framerate."
    return Finding("over-temperature", "The camera is too hot", f"{facts} {advice}") if hot else None
