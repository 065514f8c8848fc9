"""Opening several cameras together, and carrying one change out on each of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from ...devices.addresses import locate
from ...devices.device import Device
from ...devices.device import open as open_device
from ...devices.registers.access import Caution, refuse_unless_confirmed
from ...devices.tof.host import resolve
from ...devices.tof.protocol.control import TCP_PORT, UDP_PORT
from ...frames.advice import Message, in_lines
from ...frames.errors import Cancelled, DeviceError, StudioError, UsageError, as_user_error, without_token
from ...frames.progress import Progress
from ..profiles.loading import Comparison
from ..sources import DeviceSource, check_device_source
from .names import name_of

MOST_CAMERAS = 256


@dataclass(eq=False)
class CameraOutcome:
    """What became of one of several cameras.

    :ivar address: Its address, as it was given.
    :ivar name: Your name for it, or "".
    :ivar state: "untouched", "running", "done" or "failed". After a check, "same" or "differs" stand for "done".
    :ivar text: What happened, in words.
    :ivar error: Why it failed, or None.
    :ivar differences: After a check, a `Comparison` for each setting that differs.
    """

    address: str
    name: str = ""
    state: Literal["untouched", "running", "done", "failed", "same", "differs"] = "untouched"
    text: str = "Nothing was written."
    error: StudioError | None = field(default=None, repr=False)
    differences: list[Comparison] = field(default_factory=list, repr=False)

    @property
    def label(self) -> str:
        """Its name and address."""
        return f"{self.name} ({self.address})" if self.name else self.address

    def fail(self, error: StudioError) -> None:
        self.state, self.text, self.error = "failed", str(error), error


def failure_of(outcomes: Sequence[CameraOutcome], *text: object) -> StudioError:
    """The error for the whole, which is one of usage only if each camera's is."""
    if all(isinstance(each.error, UsageError) for each in outcomes if each.error):
        return UsageError(*text)
    return DeviceError(*text)


def _control_port(source: DeviceSource) -> Hashable:
    """The same for all spellings of a ToF camera's address, and None for any other source."""
    if not isinstance(source, str) or isinstance(locate(source), Path):
        return None
    try:
        parts = urlsplit(source.strip() if "://" in source else f"//{source.strip()}")
        port = parts.port
    except ValueError:  # opening it says what is wrong
        return None
    if parts.scheme not in ("", "tcp", "udp") or not parts.hostname:
        return None
    if port in (None, TCP_PORT, UDP_PORT):
        return resolve(parts.hostname)
    return resolve(parts.hostname), port, parts.scheme == "udp"


class CameraGroup:
    """Cameras that are open together. One that fails has the reason in its outcome, and is passed over from then on."""

    def __init__(self, sources: Iterable[DeviceSource]) -> None:
        given: list[DeviceSource] = [sources] if isinstance(sources, str) else list(sources)
        if not 1 <= len(given) <= MOST_CAMERAS:
            raise UsageError(f"Name from 1 to {MOST_CAMERAS} cameras, not {len(given)}.")
        self.devices: dict[CameraOutcome, Device] = {}
        self._owned: list[Device] = []
        self._opening = Progress()
        self._sources: dict[CameraOutcome, DeviceSource] = {}
        for source in given:
            check_device_source(source)
            address = source.address if isinstance(source, Device) else without_token(str(source))
            outcome = CameraOutcome(address)
            if source in self._sources.values():
                outcome.fail(UsageError("It is named twice. Name each camera once."))
            self._sources[outcome] = source
        self.outcomes = list(self._sources)
        try:
            # A camera may take only one connection, so a second one could not learn its serial number.
            places: dict[CameraOutcome, Hashable] = {}
            self.together(lambda each: places.update({each: _control_port(self._sources[each])}))
            self._refuse_doubles(places.get)
            self.together(self._open)
            self._refuse_doubles(self._identity)
        except BaseException:
            self.close()
            raise

    @property
    def sound(self) -> list[CameraOutcome]:
        return [each for each in self.outcomes if each.error is None]

    def together(self, work: Callable[[CameraOutcome], object]) -> None:
        """Run `work` for all sound cameras at once, so that they take no longer than the slowest."""

        def attempt(outcome: CameraOutcome) -> None:
            try:
                work(outcome)
            except Exception as error:
                outcome.fail(as_user_error(error))

        with ThreadPoolExecutor(MOST_CAMERAS, "camera") as pool:
            try:
                list(pool.map(attempt, self.sound))
            except KeyboardInterrupt:
                self._opening.cancel()
                raise

    def close(self) -> None:
        """Close the devices that were given as addresses."""
        owned, self._owned = self._owned, []
        with ThreadPoolExecutor(MOST_CAMERAS, "camera") as pool:
            list(pool.map(Device.close, owned))

    def _open(self, outcome: CameraOutcome) -> None:
        device = self._sources[outcome]
        if not isinstance(device, Device):
            device = open_device(device, self._opening)
            self._owned.append(device)
        self.devices[outcome], outcome.name = device, name_of(device)

    def _identity(self, outcome: CameraOutcome) -> Hashable:
        """Each sim:// is a camera of its own, whatever its serial number."""
        device = self.devices[outcome]
        return device.poses.name if device.live and not outcome.address.startswith("sim://") else None

    def _refuse_doubles(self, identity: Callable[[CameraOutcome], Hashable]) -> None:
        seen: dict[Hashable, CameraOutcome] = {}
        for outcome in self.sound:
            key = identity(outcome)
            if key is not None and (first := seen.setdefault(key, outcome)) is not outcome:
                outcome.fail(UsageError(f"It is the same camera as {first.address}. Name each camera once."))


class FleetTask(ABC):
    """A change to several cameras. Making it checks them all at once and writes nothing.

    A camera that fails the check has the reason in `result`. Then `run` writes to none of them. Addresses are
    closed when `run` ends, or at the end of a `with` block, and open devices stay open.

    :param devices: Open devices, or addresses.
    :raises UsageError: If there are none, or more than 256.
    """

    result: list[CameraOutcome]
    """A `CameraOutcome` for each camera in the given order, also after `run` has raised."""

    _stops_at_failure = False

    def __init__(self, devices: Iterable[DeviceSource]) -> None:
        self._group = group = CameraGroup(devices)
        self.result = group.outcomes
        self._began = self._stopping = self._in_block = False
        self._cautions: dict[CameraOutcome, Sequence[Caution]] = {}
        try:
            self._check_all()
            group.together(lambda each: self._cautions.update({each: self._check(each, group.devices[each])}))
        except BaseException:
            self.close()
            raise

    @property
    def cautions(self) -> Sequence[Caution]:
        """The reasons to think twice, each with a `text` that names the cameras it concerns."""
        concerned: dict[Caution, list[CameraOutcome]] = {}
        for outcome in self._group.sound:
            for caution in self._cautions[outcome]:
                concerned.setdefault(caution, []).append(outcome)
        return [
            Caution(Message(f"{self._who(outcomes)}:", caution.text), caution.advisory)
            for caution, outcomes in concerned.items()
        ]

    @property
    def ready(self) -> bool:
        """Whether no camera has failed."""
        return all(each.error is None for each in self.result)

    @property
    def current(self) -> CameraOutcome | None:
        """The outcome of the camera whose turn it is, or None."""
        return next((each for each in self.result if each.state == "running"), None)

    def summary(self) -> str:
        """Count the outcomes.

        :return: A sentence or two on how many cameras are done, have failed and are untouched.
        """
        states = [each.state for each in self.result]
        counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
        if "failed" in states and not self._began:
            return (
                f"Nothing was written, since not all cameras passed the check ({counts}). "
                "Mend or leave out those that failed."
            )
        return f"Cameras: {counts}."

    def run(self, yes: bool = False, progress: Progress | None = None) -> list[CameraOutcome]:
        """Change one camera after the other. A task runs once.

        :param yes: Go on in spite of `cautions`.
        :param progress: Watches the camera whose turn it is. Cancelling it leaves the later ones untouched.
        :return: The task's `result`.
        :raises UsageError: If there is a caution and no `yes`, or a camera is named twice. Nothing was written.
        :raises DeviceError: If a camera has failed, in the check or in its turn.
        :raises Cancelled: If it was cancelled or stopped.
        """
        try:
            if self._began:
                raise UsageError("This task has run. Make a new one for the cameras that are left.")
            if self.ready:
                refuse_unless_confirmed(self.cautions, yes)
                self._began = True
                self._take_turns(progress or Progress())
            if not self.ready:
                lines = (Message(f"{each.label}:", each.text) for each in self.result if each.error)
                raise failure_of(self.result, in_lines(self.summary(), *lines))
            return self.result
        finally:
            if not self._in_block:
                self.close()

    def stop(self) -> None:
        """From any thread: finish the camera whose turn it is, and leave the later ones untouched."""
        self._stopping = True

    def close(self) -> None:
        """Close the devices that the task opened. It may be repeated."""
        self._group.close()

    def __enter__(self) -> Self:
        self._in_block = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {', '.join(each.address for each in self.result)}>"

    def _who(self, outcomes: Sequence[CameraOutcome]) -> str:
        if len(outcomes) == len(self.result) > 1:
            return "Each camera"
        return ", ".join(each.name or each.address for each in outcomes)

    def _take_turns(self, progress: Progress) -> None:
        for outcome in self.result:
            if self._stopping or progress.cancelled:
                raise Cancelled("It was stopped.", self.summary())
            outcome.state, outcome.text = "running", ""
            try:
                outcome.text = self._change(outcome, self._group.devices[outcome], progress)
                outcome.state = "done"
            except (Cancelled, KeyboardInterrupt) as error:
                outcome.fail(Cancelled(str(error) or "It was interrupted."))
                raise
            except Exception as error:
                outcome.fail(as_user_error(error))
                if self._stops_at_failure:
                    for later in self.result[self.result.index(outcome) + 1 :]:
                        later.text = f"Nothing was written, since {outcome.name or outcome.address} failed."
                    return

    def _check_all(self) -> None:  # noqa: B027 (most tasks have no such rule)
        """Fail the cameras that do not go with the others."""

    @abstractmethod
    def _check(self, outcome: CameraOutcome, device: Device) -> Sequence[Caution]:
        """Raises if the change does not suit the device. It runs for all of them at once."""

    @abstractmethod
    def _change(self, outcome: CameraOutcome, device: Device, progress: Progress) -> str:
        """Returns what happened, in words."""
