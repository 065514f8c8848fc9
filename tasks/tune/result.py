"""What tuning found, and how it is put into words."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...frames.frame import Array, Frame
from ...frames.measure.sums import depth_mm
from ...frames.measure.wrapping import wrapped_pixels


@dataclass(frozen=True)
class TuneFigures:
    """What the region looks like with one setting. Shares are from 0 to 1, and a burst counts as merged.

    :param times_us: The integration time, or the two of a burst.
    :param modulation_hz: The modulation frequency.
    :param heat: The camera's figure for heat, such as the FITP.
    :param fill_rate: The share of valid pixels.
    :param wrapped_share: The share that reads too near because it lies beyond the range, or None if the camera
        has no second frequency to tell that by.
    :param dark_share: The share that is underexposed.
    :param bright_share: The share that is overexposed.
    :param noise_mm: The median temporal noise of the valid pixels, or None if there are none.
    """

    times_us: tuple[int, ...]
    modulation_hz: float
    heat: float
    fill_rate: float
    wrapped_share: float | None
    dark_share: float
    bright_share: float
    noise_mm: float | None

    def texts(self, heat_label: str) -> dict[str, str]:
        return {
            "Integration time": f"{' + '.join(map(str, self.times_us))} µs",
            "Frequency": f"{self.modulation_hz / 1e6:g} MHz",
            "Fill rate": percent(self.fill_rate),
            "Too dark": percent(self.dark_share),
            "Too bright": percent(self.bright_share),
            "Wrapped": "not known" if self.wrapped_share is None else percent(self.wrapped_share),
            "Noise": "–" if self.noise_mm is None else f"{self.noise_mm:.1f} mm",
            f"Heat ({heat_label})": f"{self.heat:.4g}",
        }


@dataclass(frozen=True, eq=False)
class Tuning:
    """The settings that suit a scene, and what they gain. The camera does not have them yet.

    :ivar settings: Raw values by register, for `RegisterWrite`. Their order keeps the heat budget at each write.
    :ivar before: What was measured with the camera's own settings.
    :ivar after: What was measured with `settings`.
    :ivar notes: What stays too dark or bright, what a lower frame rate would buy, and what else to know.
    """

    settings: dict[str, int]
    before: TuneFigures
    after: TuneFigures
    notes: tuple[str, ...]
    budget: float
    heat_label: str
    assumed: dict[str, int]
    """The other registers that the heat depends on, as they were."""
    reference_mm: Array | None = field(repr=False)
    """Each pixel's radial distance at the lowest frequency, or NaN."""

    @property
    def fill_rate(self) -> float:
        """The share of the region's pixels that is valid with `settings`, from 0 to 1."""
        return self.after.fill_rate

    @property
    def wrapped_share(self) -> float | None:
        """The share of the region's pixels that wraps around with `settings`, or None if that is not known."""
        return self.after.wrapped_share

    @property
    def is_burst(self) -> bool:
        """Whether `settings` take two exposures, which `Filters(merge_bursts=True)` makes into one frame."""
        return len(self.after.times_us) > 1

    def wrapped(self, frame: Frame) -> Array | None:
        """Find the pixels that wrap around in a frame of the same scene, at any frequency.

        :param frame: A depth frame of the tuned camera.
        :return: True for each such pixel, or None if the frame cannot be compared.
        """
        modulation_hz = float(frame.meta.get("modulation_hz", 0))
        if self.reference_mm is None or frame.shape != self.reference_mm.shape or not modulation_hz:
            return None
        if "distance" not in frame and "z" not in frame:
            return None
        return wrapped_pixels(depth_mm(frame), modulation_hz, self.reference_mm)

    def table(self) -> list[list[str]]:
        """For people to read: a row of headings, and one for each figure."""
        before, after = self.before.texts(self.heat_label), self.after.texts(self.heat_label)
        return [["", "Before", "After"], *([name, before[name], after[name]] for name in before)]


def percent(share: float) -> str:
    return f"{share * 100:.1f} %"
