"""The steps of one update, as both cameras take them."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from .....frames._errors import Cancelled, ConnectionLost, DeviceError, Refused
from ....kit import _host_commands
from ....kit._firmware import UNTOUCHED, FlashImage, ImageKind, Reporter
from ....registers.access import Registers
from ....registers.loader import load_map
from ....registers.text import show
from ...protocol.control import ProtocolError
from ..following import REMINDERS, CameraFollower
from ..probe import Place, beside, registers_of
from . import transfer
from .bootloader import (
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
    def __init__(
        self, trail: CameraFollower, model: str, homes: Sequence[Place], image: FlashImage, reporter: Reporter
    ) -> None:
        """`homes` are the places where its firmware may answer."""
        self._trail = trail
        self._model = model
        self._homes = list(homes)
        self._image = image
        self._reporter = reporter
        self._places = places_near(trail.place, homes)
        self._interface = beside(trail.place.host)
        self._stale_success = False
        self._disturbed = False
        self._touched = False
        """Whether the camera may have begun to change its flash."""
        self._sent = False
        self._missing = False
        """Whether it was already waited for in vain."""

    def check(self) -> None:
        trail = self._trail
        if not trail.look([trail.place]):
            self._await(lambda: True, "The camera does not answer")
        trail.settle()
        self._reporter.note(f"Found {trail.who} at {trail.place}, running {self._running()}.")
        cautions = check_way(trail.place, trail.seen, self._model, self._image.kind)
        if not trail.seen.in_bootloader:
            with trail.link() as link:
                home, doubts = check_return(trail.place, registers_of(link, self._model))
            cautions += doubts
            self._homes.append(home)
            # A bootloader that keeps the network settings takes up an address that the firmware had not yet.
            self._places += [home, bootloader_place(home, self._model, trail.seen)]
        for caution in cautions:
            self._reporter.note(caution.text)

    def enter_bootloader(self) -> None:
        if self._trail.seen.in_bootloader:
            return
        self._disturbed = True
        # Whether it arrived shows in the next step. A camera may also restart before it replies.
        with suppress(ConnectionLost, ProtocolError), self._trail.link() as link:
            link.timeout_s, link.tries = self._trail.timing.resend_s, 4
            registers_of(link, self._model).write(entry_bit(self._model, self._trail.seen), 1)

    def find_bootloader(self) -> None:
        trail, reminders, asked_s = self._trail, REMINDERS, time.monotonic()
        if trail.seen.in_bootloader:
            return
        self._places.insert(0, bootloader_place(trail.place, self._model, trail.seen))
        trail.vouched.add(self._places[0].host)  # `check` found it free

        def arrived() -> bool:
            nonlocal reminders, asked_s
            if not trail.seen.in_bootloader and time.monotonic() - asked_s > 3 * trail.timing.poll_s:
                if not reminders:
                    raise DeviceError("The camera keeps running its firmware instead of its bootloader.")
                self._reporter.note("The camera still runs its firmware. Asking again.")
                self.enter_bootloader()
                reminders, asked_s = reminders - 1, time.monotonic()
            return trail.seen.in_bootloader

        self._await(arrived, "The camera's bootloader does not answer")
        self._reporter.note(f"Found it at {trail.place}, running {self._running()}.")

    def transfer(self) -> None:
        before = self._follow(WRITING)  # an earlier attempt may still be at it
        self._disturbed = self._sent = True
        self._touched |= (
            self._image.kind is ImageKind.BOOTLOADER
        )  # no restart is risked once any of one has left
        with self._trail.link() as link:
            self._stop_watchdog(registers_of(link))
            acknowledged = transfer.send(link, self._image, self._reporter, self._trail.timing)
        self._stale_success = before in SUCCESS and not acknowledged

    def await_write(self) -> None:
        time.sleep(self._trail.timing.poll_s)
        status = self._follow(BUSY)
        if status == IDLE:
            raise DeviceError(
                "The camera knows of no update (FileUpdateStatus 0). It may have lost power or restarted."
            )
        if status not in SUCCESS:
            raise DeviceError(f"The camera reports: {self._words(status)}.")
        if self._stale_success:
            raise DeviceError("The camera's reply was lost, and its status may be that of an earlier update.")

    def reboot(self) -> None:
        self._trail.reset()

    def confirm(self) -> str:
        trail, kind, before = self._trail, self._image.kind, self._trail.who
        # Only new firmware can be expected to bring a camera out of its bootloader.
        may_stay = before.in_bootloader and kind is not ImageKind.APPLICATION
        places = [*self._homes, *self._places]
        if not trail.await_restart(places, self._waiting, self._interface, or_bootloader=may_stay):
            if trail.look([trail.place]) and trail.seen.in_bootloader:
                raise DeviceError(
                    "The camera wrote the file, but stays in its bootloader: it has no firmware that starts. "
                    "Check that the file is made for this model."
                )
            raise DeviceError(
                f"The camera wrote the file, but did not come back in {trail.timing.boot_s:g} s, so its version "
                "is not confirmed. It may have an address in another subnet: `tofstudio discover` looks for it."
            )
        text = f"The camera confirmed the {kind.label}, and runs {self._running()} at {trail.place}."
        if kind is ImageKind.APPLICATION and not before.in_bootloader:
            same = before.firmware == trail.seen.firmware
            text += " That is the version it had before." if same else f" It had {before.firmware} before."
        return text

    def recover(self) -> str:
        trail = self._trail
        if not self._disturbed and not trail.seen.in_bootloader:
            return UNTOUCHED
        whole = not (self._touched or trail.who.in_bootloader)
        places = [trail.place, *self._places]
        if whole and not self._missing:  # it may be on its way into the bootloader
            found = any(True for _ in trail.sightings(places, self._recovering))
        else:
            found = trail.look(places)
        if found and whole and trail.seen.in_bootloader and self._firmware_is_whole():
            self._reporter.note("The old firmware is whole. Starting it again.")
            with suppress(DeviceError):
                trail.reset()
                if trail.await_restart([*self._homes, *places], self._recovering, self._interface):
                    return (
                        f"The camera was restarted, and runs its old {self._running()} at {trail.place}. "
                        "You can run the update again."
                    )
            found = trail.look(places)
        if found and self._touched and self._image.kind is ImageKind.BOOTLOADER and trail.seen.in_bootloader:
            return (
                f"The camera waits in its bootloader at {trail.place}. Do not restart it or switch it off, "
                "since the bootloader in its flash may not be whole. Run the update again there."
            )
        if found:
            if trail.seen.in_bootloader:
                return (
                    f"The camera waits in its bootloader at {trail.place}. Run the update again there. "
                    "A restart brings back its old firmware only if that is still whole."
                )
            return f"The camera runs {self._running()} at {trail.place}. You can run the update again."
        if whole and not self._sent:
            return f"{UNTOUCHED} Check its cable, and switch it off and on to start its firmware again."
        factory = factory_place(trail.place)
        text = (
            "Check the camera's power and cable, and run the update again. "
            f"A camera without firmware waits in its bootloader at {factory}."
        )
        if self._interface is not None and not beside(factory.host):
            steps = _host_commands.add_address(self._interface.name, factory_neighbour())
            text += " To reach it there, run:\n" + "\n".join(command.text for command in steps)
        return text

    def _firmware_is_whole(self) -> bool:
        """By the bootloader's own account. A restart without firmware would cost it the address that it kept."""
        try:
            with self._trail.link() as link:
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
        if not self._trail.seen.in_bootloader and registers.read_values([_WATCHDOG]).get(_WATCHDOG):
            registers.write(_WATCHDOG, 0)
            self._reporter.note(f"Set {_WATCHDOG} to 0.")

    def _await(self, arrived: Callable[[], bool], failure: str) -> None:
        trail = self._trail
        if any(arrived() for _ in trail.sightings(self._places, self._waiting, self._interface)):
            return
        self._missing = True
        tried = " or ".join(map(str, dict.fromkeys(self._places)))
        others = "".join(
            f" At {place} is {who}, which was left alone." for place, who in trail.strangers.items()
        )
        raise DeviceError(f"{failure} at {tried} after {trail.timing.boot_s:g} s.{others}")

    def _follow(self, busy: frozenset[int]) -> int:
        """The first FileUpdateStatus that is not one of `busy`. It outlasts a broken link."""
        trail, status = self._trail, None
        began_s = time.monotonic()
        while True:
            try:
                with trail.link() as link:
                    registers = registers_of(link)
                    while time.monotonic() - began_s < trail.timing.write_s:
                        previous, status = status, registers.read("FileUpdateStatus")
                        self._touched |= self._sent and status in _TOUCHED
                        if status != previous:
                            self._reporter.note(f"Status: {self._words(status)}.")
                        if status not in busy:
                            return status
                        self._reporter.report(None, f"The camera reports: {self._words(status)}")
                        time.sleep(trail.timing.poll_s)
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
                time.sleep(trail.timing.poll_s)
                trail.look([trail.place, *self._places])  # a power cut sends it to the factory address
            if time.monotonic() - began_s >= trail.timing.write_s:
                last = "no answer" if status is None else self._words(status)
                raise DeviceError(
                    f"The camera did not finish in {trail.timing.write_s:g} s. Last seen: {last}."
                )

    def _words(self, status: int) -> str:
        return f"{show(load_map(self._model).find('FileUpdateStatus'), status)} (FileUpdateStatus {status})"

    def _running(self) -> str:
        seen = self._trail.seen
        return f"{'bootloader' if seen.in_bootloader else 'firmware'} {seen.firmware}"

    def _waiting(self, waited_s: float) -> None:
        text = f"Waiting for the camera, {waited_s:.0f} s so far"
        if waited_s > self._trail.timing.boot_s / 3:
            self._reporter.stall(text)
        else:
            self._reporter.report(None, text)

    def _recovering(self, waited_s: float) -> None:
        with suppress(Cancelled):  # the update has ended already
            self._waiting(waited_s)
