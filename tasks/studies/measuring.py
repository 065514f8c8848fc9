"""Running the studies that only read: warm-up, linearity, precision and comparison."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from ...frames.advice import Message
from ...frames.errors import Cancelled, DeviceError, StudioError, UsageError
from ...frames.measure.findings import Findings, checked_number, duration_text
from ...frames.measure.quality import REGION_FRACTION, USUAL_FRAMES
from ...frames.measure.regions import Region
from ...frames.measure.studies.differences import SideBySide, compare_scenes, one_side
from ...frames.measure.studies.drift import USUAL_TOLERANCE_MM, Warmup, WarmupLog
from ...frames.measure.studies.noise import (
    USUAL_NOISE_MM,
    USUAL_REFLECTIVITY,
    Precision,
    RangeQuestion,
    fit_precision,
)
from ...frames.measure.studies.scene import CENTRE_SHARE, Scene, checked_region
from ...frames.measure.studies.stations import parse_distance, station_of
from ...frames.measure.studies.wiggling import Linearity, fit_linearity
from ...frames.progress import Progress, harmless
from ..feed import Feed, checked_frames, feed_of
from ..origin import temperatures_c
from ..sources import Source

USUAL_WARMUP_S = 3600
WATCH_EVERY_S = 1.0
_READ_TEMPERATURES_EVERY_S = 0.5
# A camera that restarts, or a cable that is plugged in again, should not end a log of hours.
LOST_AFTER_S = 20.0


def kept_by(error: BaseException) -> Findings | None:
    """What a study had measured when this error ended it."""
    result = getattr(error, "result", None)
    return result if isinstance(result, Findings) else None


def _cause(error: BaseException) -> str:
    return "It was cancelled." if isinstance(error, Cancelled | KeyboardInterrupt) else str(error)


@contextmanager
def keeping(so_far: Callable[[], Findings | None]) -> Iterator[None]:
    """Give an error that ends the block the findings so far as its `result`, with a note of the cause."""
    try:
        yield
    except (StudioError, KeyboardInterrupt) as error:
        result = None
        with suppress(UsageError):  # too little was measured
            if result := so_far():
                result = replace(
                    result, notes=(Message("The run ended early.", _cause(error)), *result.notes)
                )
        error.result = result  # type: ignore[union-attr]
        raise


def measure_warmup(
    source: Source,
    *,
    seconds: float | None = None,
    tolerance_mm: float = USUAL_TOLERANCE_MM,
    region: Region | float = CENTRE_SHARE,
    watch: Callable[[Warmup], object] | None = None,
    progress: Progress | None = None,
) -> Warmup:
    """Log a still target's distance and the camera's temperatures.

    An error that ends the run has the findings so far as its `result`.

    :param source: An open device, an address, a path, or frames. A file is read from its start.
    :param seconds: How long to log. Without it, a live device is logged for an hour, and any other source to its
        end.
    :param tolerance_mm: How near to its final value the distance of a warm camera stays.
    :param region: Pixels, or the centred share of each side.
    :param watch: Gets the findings so far about once a second.
    :param progress: Watches and cancels the work.
    :return: The warm-up time, the drift, and the log.
    :raises UsageError: If the source has no depth, or an argument is wrong.
    :raises DeviceError: If no frame comes for 20 seconds.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    limit_s = None if seconds is None else checked_number("The duration in seconds", seconds)
    tolerance_mm, region = checked_number("The tolerance", tolerance_mm), checked_region(region)
    progress, watch = progress or Progress(), watch and harmless(watch)
    with feed_of(source, progress, from_start=True, timeout_s=LOST_AFTER_S) as feed:
        frame = feed.first()
        log = WarmupLog(frame, region, feed.origin(frame), tolerance_mm)
        limit_s = limit_s or (USUAL_WARMUP_S if feed.live else math.inf)
        thermometers, watched_s = _Thermometers(feed), -math.inf
        with keeping(lambda: log.result(*feed.notes)):
            while True:
                log.add(frame, thermometers.read(log.elapsed_s))
                if watch is not None and time.monotonic() - watched_s >= WATCH_EVERY_S:
                    watch(log.result("The run has not ended, so these figures may change.", *feed.notes))
                    watched_s = time.monotonic()
                share = max(log.elapsed_s / limit_s, log.frames / feed.count)
                progress.report(min(share, 1) or None, f"Logged {duration_text(log.elapsed_s)}")
                if log.elapsed_s >= limit_s or (following := next(feed, None)) is None:
                    break
                frame = following
    if seconds is not None and log.elapsed_s < 0.99 * seconds:
        return log.result(*feed.notes, f"The frames end after {duration_text(log.elapsed_s)}.")
    return log.result(*feed.notes)


class _Thermometers:
    """Reads a live device's temperature registers, but not for each frame."""

    def __init__(self, feed: Feed) -> None:
        self._device, self._read_s = feed.device if feed.live else None, 0.0
        self._latest = temperatures_c(self._device) if self._device else {}
        if not self._latest:
            self._device = None

    def read(self, now_s: float) -> Mapping[str, float] | None:
        """None if there are no such registers."""
        if self._device is None:
            return None
        if now_s - self._read_s >= _READ_TEMPERATURES_EVERY_S:
            self._read_s, self._latest = now_s, {}
            with suppress(DeviceError):  # the frames decide whether the camera is lost
                self._latest = temperatures_c(self._device) if self._device.linked else {}
        return self._latest


def measure_scene(
    source: Source,
    *,
    frames: int = USUAL_FRAMES,
    region: Region | float = REGION_FRACTION,
    progress: Progress | None = None,
) -> Scene:
    """Measure a still scene now, to `compare` it later.

    :param source: An open device, an address, a path, or frames. A file is read from its start.
    :param frames: How many frames to measure.
    :param region: Pixels, or the centred share of each side.
    :param progress: Watches and cancels the work.
    :return: The scene, which holds sums and no frames.
    :raises UsageError: If the source has no depth, or an argument is wrong.
    :raises DeviceError: If no frame comes, or a live camera restarts.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    *_, scene = _growing(source, frames, region, progress or Progress())
    return scene


def _growing(source: Source, frames: int, region: Region | float, progress: Progress) -> Iterator[Scene]:
    """The scene after each frame. It ends early where the exposure or the format changes, and fails at a restart."""
    wanted, region = checked_frames(frames), checked_region(region)
    with feed_of(source, progress, from_start=True, timeout_s=LOST_AFTER_S) as feed:
        for scene in feed.measure(lambda first: Scene(first, region, feed.origin(first)), wanted):
            yield scene
            if scene.frames > 1:
                progress.report(scene.frames / wanted, "Measuring")
        scene.remarks += feed.notes
        if (
            feed.change or wanted != USUAL_FRAMES
        ):  # a short recording is no news to someone who asked for no number
            scene.remarks += feed.shortfall(scene.frames, wanted)


def _checked_hertz(modulation_hz: float | None) -> float | None:
    if (
        modulation_hz is not None
        and checked_number("The modulation frequency in Hz", modulation_hz, 1e10) < 1e5
    ):
        raise UsageError(f"{modulation_hz:g} Hz is too low a modulation frequency. For 20 MHz, give 20e6.")
    return modulation_hz


def measure_linearity(
    targets: Mapping[float | str, Source] | Iterable[tuple[float | str, Source]],
    *,
    earlier: Linearity | None = None,
    frames: int = USUAL_FRAMES,
    region: Region | float = CENTRE_SHARE,
    modulation_hz: float | None = None,
    progress: Progress | None = None,
) -> Linearity:
    """Fit the errors at known distances.

    An error that ends the run has the findings so far as its `result`.

    :param targets: Each known distance, in millimetres or as text such as "1.5m", with the device, address, path or
        frames that see the target there.
    :param earlier: A result to add these distances to.
    :param frames: How many frames to measure at each distance.
    :param region: Pixels, or the centred share of each side.
    :param modulation_hz: The modulation frequency, for frames that do not tell it.
    :param progress: Watches and cancels the work.
    :return: The offset, the scale error and the wiggling.
    :raises UsageError: If a distance is unclear, or a measurement has no depth or cannot join the others.
    :raises DeviceError: If no frame comes, or a live camera restarts.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    pairs = targets.items() if isinstance(targets, Mapping) else targets
    places = [(parse_distance(typed), source) for typed, source in pairs]
    hertz, progress, result = (
        _checked_hertz(modulation_hz),
        progress or Progress(),
        earlier or fit_linearity(),
    )
    given = set[str]()
    with keeping(lambda: result if result.stations else None):
        for index, (known_mm, source) in enumerate(places):
            part = _part(progress, index, len(places), f"Measuring at {known_mm:g} mm")
            scene = measure_scene(source, frames=frames, region=region, progress=part)
            station = station_of(scene, known_mm, hertz)
            rest = result if station.fingerprint in given else result.making_way_for(station)
            result = rest.with_station(station)
            given.add(station.fingerprint)
    return result


class _Part(Progress):
    """One of several equal parts of some work, which is cancelled with the whole."""

    def __init__(self, whole: Progress, show: Callable[[float | None, str], None]) -> None:
        super().__init__(show)
        self._cancelled = whole._cancelled


def _part(whole: Progress, index: int, count: int, text: str) -> Progress:
    return _Part(whole, lambda fraction, _: whole.report((index + (fraction or 0)) / count, text))


def measure_precision(
    source: Source,
    *,
    reflectivity: float = USUAL_REFLECTIVITY,
    noise_mm: float = USUAL_NOISE_MM,
    target_reflectivity: float | None = None,
    frames: int = USUAL_FRAMES,
    region: Region | float = CENTRE_SHARE,
    modulation_hz: float | None = None,
    watch: Callable[[Precision], object] | None = None,
    progress: Progress | None = None,
) -> Precision:
    """Fit noise against amplitude in a still scene, and predict the range for a reflectivity and an allowed noise.

    An error that ends the run has the findings so far as its `result`.

    :param source: An open device, an address, a path, or frames. A file is read from its start.
    :param reflectivity: That of the surface to predict the range for, as a fraction.
    :param noise_mm: The most noise that is allowed.
    :param target_reflectivity: That of the target in the region. Without it, the range is a lower bound.
    :param frames: How many frames to measure.
    :param region: Pixels, or the centred share of each side.
    :param modulation_hz: The modulation frequency, for frames that do not tell it.
    :param watch: Gets the findings so far about once a second.
    :param progress: Watches and cancels the work.
    :return: The curve of noise, and the range.
    :raises UsageError: If the frames lack depth or amplitudes, too few pixels are valid, or an argument is wrong.
    :raises DeviceError: If no frame comes, or a live camera restarts.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    question, hertz = (
        RangeQuestion(reflectivity, noise_mm, target_reflectivity),
        _checked_hertz(modulation_hz),
    )
    scene, watched_s = None, time.monotonic()
    watch = watch and harmless(watch)
    with keeping(lambda: fit_precision(scene, question, hertz) if scene else None):
        for scene in _growing(source, frames, region, progress or Progress()):
            if watch is not None and time.monotonic() - watched_s >= WATCH_EVERY_S:
                with suppress(UsageError):  # more frames may cure it
                    watch(fit_precision(scene, question, hertz))
                watched_s = time.monotonic()
    assert scene is not None
    return fit_precision(scene, question, hertz)


def compare(
    a: Source | Scene,
    b: Source | Scene,
    *,
    frames: int = USUAL_FRAMES,
    region: Region | float = REGION_FRACTION,
    progress: Progress | None = None,
) -> SideBySide:
    """Measure two sources alike, one after the other so that neither's light disturbs, and set them side by side.

    :param a: An open device, an address, a path, frames, or a scene from `measure_scene`.
    :param b: The other side, in any of these forms.
    :param frames: How many frames to measure on each side.
    :param region: Pixels, or the centred share of each side.
    :param progress: Watches and cancels the work.
    :return: The differences B − A, and whether each is within the noise.
    :raises UsageError: If a side has no depth, or both hold the same frames.
    :raises DeviceError: If no frame comes, or a live camera restarts.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    progress, scenes = progress or Progress(), list[Scene]()
    with keeping(lambda: one_side(scenes[0]) if scenes else None):
        for index, side in enumerate((a, b)):
            if not isinstance(side, Scene):
                part = _part(progress, index, 2, f"Measuring {'AB'[index]}")
                side = measure_scene(side, frames=frames, region=region, progress=part)
            scenes.append(side)
    return compare_scenes(*scenes)
