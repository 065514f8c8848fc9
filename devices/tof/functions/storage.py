"""The settings in flash, and rebooting."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum
from ipaddress import IPv4Address

from ....frames import remedies
from ....frames.advice import Message
from ....frames.errors import DeviceError, Refused
from ...kit.driver import Action, Readout
from ...kit.events import Level
from ...registers.access import Change, Registers
from ...registers.entry import Entry, Keep
from ..camera import Camera
from ..clock import CLOCK
from ..control.link import Busy, NoAnswer, PortClosed
from ..protocol.control import FACTORY_HOST
from ..stream.destination import ADDRESSES, STREAM_HERE, STREAM_HERE_LABEL

# As the vendor's library waits. The TIM's result is not said to clear, so an earlier read could be the last one's.
AFTER_PASSWORD_S = 0.2
BEFORE_RESULT_S = 1.0
RESULT_S = 30.0
_PASSWORD = 0x4877
_SUCCESS = 1


class ExecCommand(IntEnum):
    SAVE = 0xDD9E
    LOAD = 0x9E20
    LOAD_FACTORY = 0x909A
    ERASE = 0xC2AE


class Unsaved:
    """The settings that this connection changed since the last save. The flash itself cannot be read."""

    def __init__(self, registers: Registers) -> None:
        self._first_values: dict[str, int] = {}
        self._factory_loaded = False
        self._registers = registers
        self._written: dict[Entry, Change] = {}  # unlike the first values, these outlast a restart
        registers.changed.connect(self.note)

    def note(self, change: Change) -> None:
        if change.before is not None and change.entry.keep is not Keep.NEVER:
            first = self._first_values.pop(change.entry.name, change.before)
            if first != change.after:
                self._first_values[change.entry.name] = first
            switched = {change.entry.name, *(field.name for field in change.entry.fields)}
            for entry in list(self._written):  # the camera may have steered a value since it was written
                if entry is change.entry or switched & entry.automatic.keys():
                    del self._written[entry]
            self._written[change.entry] = change

    def clear(self, *, factory_loaded: bool = False) -> None:
        self.note_restart()
        self._written.clear()
        self._factory_loaded = factory_loaded

    def note_restart(self) -> None:
        self._first_values.clear()
        self._factory_loaded = False

    def forget_destination(self) -> None:
        """What was written to the stream's destination is about to be replaced on purpose."""
        for entry in [entry for entry in self._written if set(entry.addresses) & set(ADDRESSES)]:
            del self._written[entry]

    def take_lost(self) -> list[str]:
        """The names of the settings that were written here and that the camera has lost. Each is told once."""
        lost = self._registers.lost(list(self._written.values()))
        for change in lost:
            del self._written[change.entry]
        return [change.entry.name for change in lost]

    def describe(self, _: Mapping[str, int]) -> tuple[str, Level]:
        names = list(self._first_values)
        if self._factory_loaded:
            names.insert(0, "the factory settings")
        if not names:
            return "nothing changed here", Level.INFO
        return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else ""), Level.WARNING


def attach_storage(camera: Camera, unsaved: Unsaved) -> None:
    registers = camera.registers
    camera.restarted.connect(lambda _: unsaved.note_restart())

    def save() -> str:
        with registers.lock:
            refuse_if_lost()
            # The camera's bus gives a borrowed stream destination back around this command.
            _execute(registers, ExecCommand.SAVE, "save its settings")
            refuse_if_lost()  # after a restart just before the command, it saved what it started with
            unsaved.clear()
        return "Saved the settings to the camera's flash."

    def refuse_if_lost() -> None:
        if names := unsaved.take_lost():
            raise DeviceError(
                f"The camera no longer holds what was written to {', '.join(names)}, as after a restart, so "
                "that was not saved. Write it again and save, or save again to keep the camera as it is now."
            )

    def stream_here() -> str:
        with registers.lock:
            unsaved.forget_destination()
            with camera.streaming_here() as (old, new):
                save()
            reboot()
        undo = remedies.RESTORE_STREAM.filled(address=camera.link.address, host=old.host, port=old.port)
        text = f"Saved {new} as the stream's destination. The camera is restarting."
        return text if old == new else Message(text, undo)

    def reload() -> str:
        _execute(registers, ExecCommand.LOAD, "load its saved settings", "It may have none: save them first.")
        unsaved.clear()
        return "Loaded the saved settings."

    def load_factory() -> str:
        _execute(registers, ExecCommand.LOAD_FACTORY, "load its factory settings")
        unsaved.clear(factory_loaded=True)
        return "Loaded the factory settings. Saved ones stay in flash, and return with a reboot."

    def factory_reset() -> str:
        _execute(registers, ExecCommand.ERASE, "erase its saved settings")
        reboot()
        where = "" if IPv4Address(camera.link.host).is_loopback else f", at {FACTORY_HOST}"
        return f"Erased the saved settings. The camera is restarting with the factory's{where}."

    def reboot() -> str:
        camera.reboot()
        unsaved.clear()
        return "The camera is restarting."

    lost = "Settings that are not saved are lost."
    camera.actions |= {
        "save": Action(
            "Save to camera…",
            "Keep the present settings across reboots.",
            save,
            "This replaces the settings that the camera starts with, its network settings included.",
        ),
        STREAM_HERE: Action(
            STREAM_HERE_LABEL,
            "Make this computer the stream's saved destination, and restart the camera.",
            stream_here,
            "This saves all present settings to flash, with this computer as the stream's destination, and "
            "restarts the camera. Other computers then no longer get its stream.",
        ),
        "reload": Action(
            "Reload from flash…",
            "Go back to the saved settings.",
            reload,
            f"This loads the settings that were last saved to flash. {lost}",
        ),
        "load-factory": Action(
            "Load factory settings…",
            "Use the factory settings until the next reboot, and keep the saved ones.",
            load_factory,
            f"This loads the factory settings, the network's too, and leaves the flash as it is. {lost}",
        ),
        "factory-reset": Action(
            "Factory reset…",
            "Erase the saved settings and reboot.",
            factory_reset,
            "This erases the saved settings, your distance offsets included, and reboots the camera. "
            f"It then answers at its factory address, {FACTORY_HOST}.",
        ),
        "reboot": Action("Reboot…", "Restart the camera.", reboot, f"This restarts the camera. {lost}"),
    }
    camera.readouts["unsaved"] = Readout(
        "Not saved",
        ("UpTime",),  # only so that it is worked out anew each second
        unsaved.describe,
        "What you changed through this connection since the last save, load or reboot.",
    )


def save_settings(registers: Registers) -> None:
    """Over a bare link, which doesn't pause after the password as a camera's bus does."""
    with registers.lock:
        registers.write("CmdEnablePasswd", _PASSWORD)
        CLOCK.sleep(AFTER_PASSWORD_S)
        _execute(registers, ExecCommand.SAVE, "save its settings")


def _execute(
    registers: Registers, command: ExecCommand, what: str, hint: str = "Try again, or reboot it first."
) -> None:
    with registers.lock:
        registers.read("CmdExecResult")  # clears an earlier command's
        registers.write("CmdExec", command)
        CLOCK.sleep(BEFORE_RESULT_S)
        deadline_s = CLOCK.now() + RESULT_S
        while not (result := _result(registers)):
            if CLOCK.now() > deadline_s:
                raise DeviceError(
                    f"The camera was asked to {what}, and has not confirmed it in {RESULT_S:g} s. Try again."
                )
            CLOCK.sleep(0.1)
    if result != _SUCCESS:
        raise Refused(f"The camera could not {what} (CmdExecResult {result}). {hint}")


def _result(registers: Registers) -> int:
    """0 while the camera is at work, during which it may not answer at all."""
    try:
        registers.read("Status")  # first, since an answer that came too late would take the result with it
    except (NoAnswer, Busy, PortClosed):
        return 0
    return registers.read("CmdExecResult")
