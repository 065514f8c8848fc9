"""The steps of one update, as both cameras take them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from .....frames import remedies
from .....frames.errors import ConnectionLost, DeviceError, Refused
from ....kit.firmware import NOTHING_WRITTEN, FlashImage, ImageKind, UpdateReporter, UpdateStep
from ....kit.host_commands import add_address
from ....registers.access import Registers
from ....registers.loader import load_map
from ....registers.text import show
from ...clock import CLOCK
from ...protocol.control import ProtocolError
from ..following import REMINDERS, CameraFollower
from ..probe import Place, beside, registers_of
from . import transfer
from .reach import (
    bootloader_place,
    check_return,
    check_way,
    entry_bit,
    factory_neighbour,
    factory_place,
    places_near,
)

# FileUpdateStatus, as the vendor's library sorts it.
WRITING = frozenset({8, 9, 10})
BUSY = WRITING | {7, 21}
SUCCESS = frozenset({1, 14})
IDLE = 0
# From the moment that it has a whole file, the old contents of the flash may be gone.
_TOUCHED = SUCCESS | set(range(7, 14))
_WATCHDOG = "CommKeepAliveTimeout"


class CameraUpdate:
    """One attempt to write a file to a camera."""

    def __init__(
        self,
        follower: CameraFollower,
        model: str,
        homes: Sequence[Place],
        image: FlashImage,
        reporter: UpdateReporter,
    ) -> None:
        """`homes` are the places where its firmware may answer."""
        self._follower = follower
        self._timing = follower.timing
        self._model = model
        self._homes = list(homes)
        self._image = image
        self._reporter = reporter
        self._places = places_near(follower.place, homes)
        self._interface = beside(follower.place.host)
        self._stale_success = False
        self._disturbed = False
        self._touched = False
        """Whether the camera may have begun to change its flash."""
        self._sent = False
        self._missing = False
        """Whether it was already waited for in vain."""

    def take(self, step: UpdateStep) -> str | None:
        steps: dict[UpdateStep, Callable[[], str | None]] = {
            UpdateStep.CHECK: self._check,
            UpdateStep.ENTER: self._enter_bootloader,
            UpdateStep.FIND: self._find_bootloader,
            UpdateStep.TRANSFER: self._transfer,
            UpdateStep.WRITE: self._await_write,
            UpdateStep.REBOOT: self._follower.reset,
            UpdateStep.CONFIRM: self._confirm,
        }
        return steps[step]()

    def _check(self) -> None:
        follower = self._follower
        if not follower.look([follower.place]):
            self._await(lambda: True, "The camera does not answer")
        follower.settle()
        self._reporter.note(f"Found {follower.who} at {follower.place}, running {self._running()}.")
        cautions = check_way(follower.place, follower.seen, self._model, self._image.kind)
        if not follower.seen.in_bootloader:
            with follower.link() as link:
                home, doubts = check_return(follower.place, registers_of(link, self._model))
            cautions += doubts
            self._homes.append(home)
            # A bootloader that keeps the network settings takes up an address that the firmware had not yet.
            self._places += [home, bootloader_place(home, self._model, follower.seen)]
        for caution in cautions:
            self._reporter.note(caution.text)

    def _enter_bootloader(self) -> None:
        if self._follower.seen.in_bootloader:
            return
        self._disturbed = True
        # Whether it arrived shows in the next step. A camera may also restart before it replies.
        with suppress(ConnectionLost, ProtocolError), self._follower.link() as link:
            link.timeout_s, link.tries = self._timing.resend_s, 4
            registers_of(link, self._model).write(entry_bit(self._model, self._follower.seen), 1)

    def _find_bootloader(self) -> None:
        follower, reminders, asked_s = self._follower, REMINDERS, CLOCK.now()
        if follower.seen.in_bootloader:
            return
        self._places.insert(0, bootloader_place(follower.place, self._model, follower.seen))
        follower.vouched.add(self._places[0].host)  # `_check` found it free

        def arrived() -> bool:
            nonlocal reminders, asked_s
            if not follower.seen.in_bootloader and CLOCK.now() - asked_s > 3 * self._timing.poll_s:
                if not reminders:
                    raise DeviceError("The camera keeps running its firmware instead of its bootloader.")
                self._reporter.note("The camera still runs its firmware. Asking again.")
                self._enter_bootloader()
                reminders, asked_s = reminders - 1, CLOCK.now()
            return follower.seen.in_bootloader

        self._await(arrived, "The camera's bootloader does not answer")
        self._reporter.note(f"Found it at {follower.place}, running {self._running()}.")

    def _transfer(self) -> None:
        before = self._follow(WRITING)  # an earlier attempt may still be at it
        self._disturbed = self._sent = True
        # No restart is risked once any part of a bootloader has left.
        self._touched |= self._image.kind is ImageKind.BOOTLOADER
        with self._follower.link() as link:
            self._stop_watchdog(registers_of(link))
            acknowledged = transfer.send(link, self._image, self._reporter, self._timing)
        self._stale_success = before in SUCCESS and not acknowledged

    def _await_write(self) -> None:
        CLOCK.sleep(self._timing.poll_s)
        status = self._follow(BUSY)
        if status == IDLE:
            raise DeviceError(
                "The camera knows of no update (FileUpdateStatus 0). It may have lost power or restarted."
            )
        if status not in SUCCESS:
            raise DeviceError(f"The camera reports: {self._words(status)}.")
        if self._stale_success:
            raise DeviceError("The camera's reply was lost, and its status may be that of an earlier update.")

    def _confirm(self) -> str:
        follower, kind, before = self._follower, self._image.kind, self._follower.who
        # Only new firmware can be expected to bring a camera out of its bootloader.
        may_stay = before.in_bootloader and kind is not ImageKind.APPLICATION
        places = [*self._homes, *self._places]
        if not follower.await_restart(places, self._waiting, self._interface, or_bootloader=may_stay):
            if follower.look([follower.place]) and follower.seen.in_bootloader:
                raise DeviceError(
                    "The camera wrote the file, but stays in its bootloader: it has no firmware that starts. "
                    "Check that the file is made for this model."
                )
            raise DeviceError(
                f"The camera wrote the file, but did not come back in {self._timing.boot_s:g} s, so its version "
                "is not confirmed. It may have an address in another subnet.",
                remedies.DISCOVER,
            )
        text = f"The camera confirmed the {kind.label}, and runs {self._running()} at {follower.place}."
        if kind is ImageKind.APPLICATION and not before.in_bootloader:
            same = before.firmware == follower.seen.firmware
            text += " That is the version it had before." if same else f" It had {before.firmware} before."
        return text

    def recover(self) -> str:
        follower = self._follower
        if not self._disturbed and not follower.seen.in_bootloader:
            return NOTHING_WRITTEN
        whole = not (self._touched or follower.who.in_bootloader)
        places = [follower.place, *self._places]
        if whole and not self._missing:  # it may be on its way into the bootloader
            found = any(True for _ in follower.sightings(places, self._waiting))
        else:
            found = follower.look(places)
        if found and whole and follower.seen.in_bootloader and self._firmware_is_whole():
            self._reporter.note("The old firmware is whole. Starting it again.")
            with suppress(DeviceError):
                follower.reset()
                if follower.await_restart([*self._homes, *places], self._waiting, self._interface):
                    return (
                        f"The camera was restarted, and runs its old {self._running()} at {follower.place}. "
                        "You can run the update again."
                    )
            found = follower.look(places)
        if (
            found
            and self._touched
            and self._image.kind is ImageKind.BOOTLOADER
            and follower.seen.in_bootloader
        ):
            return (
                f"The camera waits in its bootloader at {follower.place}. Do not restart it or switch it off, "
                "since the bootloader in its flash may not be whole. Run the update again there."
            )
        if found:
            if follower.seen.in_bootloader:
                return (
                    f"The camera waits in its bootloader at {follower.place}. Run the update again there. "
                    "A restart brings back its old firmware only if that is still whole."
                )
            return f"The camera runs {self._running()} at {follower.place}. You can run the update again."
        if whole and not self._sent:
            return f"{NOTHING_WRITTEN} Check its cable, and switch it off and on to start its firmware again."
        factory = factory_place(follower.place)
        text = (
            "Check the camera's power and cable, and run the update again. "
            f"A camera without firmware waits in its bootloader at {factory}."
        )
        if self._interface is not None and not beside(factory.host):
            steps = add_address(self._interface.name, factory_neighbour())
            text += " To reach it there, run:\n" + "\n".join(command.text for command in steps)
        return text

    def _firmware_is_whole(self) -> bool:
        """By the bootloader's own account. A restart without firmware would cost it the address that it kept."""
        try:
            with self._follower.link() as link:
                values = registers_of(link, self._model).read_values(
                    ["FileUpdateStatus", "ApplicationVersion"]
                )
        except DeviceError:
            return False
        if not self._sent:
            return True
        told = values.get("FileUpdateStatus")
        return told is not None and told not in _TOUCHED and values.get("ApplicationVersion") != 0

    def _stop_watchdog(self, registers: Registers) -> None:
        """Nothing feeds it while the firmware writes a file. The restart at the end brings it back."""
        if not self._follower.seen.in_bootloader and registers.read_values([_WATCHDOG]).get(_WATCHDOG):
            registers.write(_WATCHDOG, 0)
            self._reporter.note(f"Set {_WATCHDOG} to 0.")

    def _await(self, arrived: Callable[[], bool], failure: str) -> None:
        follower = self._follower
        if any(arrived() for _ in follower.sightings(self._places, self._waiting, self._interface)):
            return
        self._missing = True
        tried = " or ".join(map(str, dict.fromkeys(self._places)))
        others = "".join(
            f" At {place} is {who}, which was left alone." for place, who in follower.strangers.items()
        )
        raise DeviceError(f"{failure} at {tried} after {self._timing.boot_s:g} s.{others}")

    def _follow(self, busy: frozenset[int]) -> int:
        """The first FileUpdateStatus that is not one of `busy`. It outlasts a broken link."""
        follower, status = self._follower, None
        began_s = CLOCK.now()
        while True:
            try:
                with follower.link() as link:
                    registers = registers_of(link)
                    while CLOCK.now() - began_s < self._timing.write_s:
                        previous, status = status, registers.read("FileUpdateStatus")
                        self._touched |= self._sent and status in _TOUCHED
                        if status != previous:
                            self._reporter.note(f"Status: {self._words(status)}.")
                        if status not in busy:
                            return status
                        self._reporter.report(None, f"The camera reports: {self._words(status)}")
                        CLOCK.sleep(self._timing.poll_s)
            except Refused:
                if busy is WRITING:  # the TIM's manual lacks the register: learn that after the transfer
                    return IDLE
                raise DeviceError(
                    "The camera has no FileUpdateStatus, so it cannot confirm the file. "
                    "Leave it on for five minutes, restart it, and look at its version."
                ) from None
            except (ConnectionLost, ProtocolError) as error:
                self._reporter.note(str(error))
                self._reporter.stall(transfer.NO_ANSWER)
                CLOCK.sleep(self._timing.poll_s)
                follower.look([follower.place, *self._places])  # a power cut sends it to the factory address
            if CLOCK.now() - began_s >= self._timing.write_s:
                last = "no answer" if status is None else self._words(status)
                raise DeviceError(
                    f"The camera did not finish in {self._timing.write_s:g} s. Last seen: {last}."
                )

    def _words(self, status: int) -> str:
        return f"{show(load_map(self._model).find('FileUpdateStatus'), status)} (FileUpdateStatus {status})"

    def _running(self) -> str:
        seen = self._follower.seen
        return f"{'bootloader' if seen.in_bootloader else 'firmware'} {seen.firmware}"

    def _waiting(self, waited_s: float) -> None:
        text = f"Waiting for the camera, {waited_s:.0f} s so far"
        if waited_s > self._timing.boot_s / 3:
            self._reporter.stall(text)
        else:
            self._reporter.report(None, text)
