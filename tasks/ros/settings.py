"""A device's settings as plain named values, which is what ROS parameters are. No ROS is needed here."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...devices.device import Device
from ...devices.registers.entry import WARNINGS, Entry, Form, Keep
from ...devices.registers.map import RegisterMap
from ...devices.registers.text import allowed, parse, quantity, show
from ...frames.errors import UsageError
from ..profiles.file import is_kept, own_values
from ..registers import RegisterWrite

Value = bool | int | float | str

_NOT_FROM_ROS = "ToF Studio's window and commands can change it, since they can ask first."


@dataclass(frozen=True)
class Setting:
    entry: Entry
    locked: str
    """Why it is read-only, or ""."""

    @property
    def description(self) -> str:
        return " ".join(filter(None, (self.entry.help or self.entry.label, self.locked)))

    @property
    def constraints(self) -> str:
        return "" if self.entry.form is Form.FLOAT32 else allowed(self.entry)

    def range_around(self, value: Value) -> tuple[int, int, int] | None:
        """The lowest and highest number, and the step. It includes `value`, which ROS would refuse otherwise."""
        entry = self.entry
        if type(value) is not int:
            return None
        numbers = [value, *map(entry.number, entry.choices)]
        if not entry.only_choices:
            numbers += entry.limits
        low = min(numbers)
        in_step = all((number - low) % entry.step == 0 for number in numbers)
        return low, max(numbers), entry.step if in_step else 1

    def value_of(self, raw: int) -> Value:
        if self.entry.form is Form.FLAG:
            return bool(raw)
        if self.entry.form is Form.FLOAT32:
            return quantity(self.entry, raw)
        if self.entry.form in (Form.IPV4, Form.MAC):
            return show(self.entry, raw)
        return self.entry.number(raw)


class Settings:
    """Those that the device holds. It remembers what was set, to set it again after a restart."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._wanted: dict[str, object] = {}
        self.by_name = _settings_in(device.registers.map) if device.live else {}
        self.values: dict[str, Value] = {}
        self.read()
        self.by_name = {name: self.by_name[name] for name in self.values}
        self._breaks = (device.restarts() if self.by_name else 0, 0)

    def read(self) -> None:
        """Bring `values` up to date."""
        if self.by_name:
            held = own_values(self._device, [setting.entry for setting in self.by_name.values()])
            self.values |= {entry.name: self.by_name[entry.name].value_of(raw) for entry, raw in held.items()}

    def checked(self, values: Mapping[str, object]) -> dict[str, int]:
        """The raw values to write. Raises UsageError with the register's own reason."""
        raws = {}
        for name, value in values.items():
            entry = self._device.registers.map.find(name)
            if not self._device.live:
                raise UsageError(f"{entry.name} cannot be set, since {self._device.address} is a file.")
            if (setting := self.by_name.get(entry.name)) is None:
                parts = ", ".join(field.name for field in entry.fields if field.name in self.by_name)
                raise UsageError(f"{entry.name} is not a parameter.", f"Set one of {parts}." if parts else "")
            # A dump of all parameters must load again, though some are locked or outside their own limits.
            if value == self.values[entry.name]:
                continue
            if setting.locked:
                raise UsageError(setting.locked, _NOT_FROM_ROS)
            raws[entry.name] = parse(entry, str(int(value) if isinstance(value, bool) else value))
        return raws

    def write(self, values: Mapping[str, object]) -> None:
        """Write all or none. Raises UsageError or DeviceError with the reason."""
        self.read()  # another program may have changed what seems to hold already
        self._write(self.checked(values))
        for given, value in values.items():
            name = self._device.registers.map.find(given).name
            if not self.by_name[name].locked:
                self._wanted.pop(name, None)  # the order of setting may matter
                self._wanted[name] = value
        self.read()

    def keep_up(self, link_changes: int) -> None:
        """Set again what a restart has undone. After an error, the next call tries again.

        :param link_changes: How often the link has come or gone, since the uptime hides a restart soon after another.
        """
        if self.by_name and (breaks := (self._device.restarts(), link_changes)) != self._breaks:
            self.write(dict(self._wanted))
            self._breaks = breaks

    def _write(self, raws: Mapping[str, int]) -> None:
        if not raws:
            return
        task = RegisterWrite(self._device, {name: hex(raw) for name, raw in raws.items()})
        if hazards := [caution.text for caution in task.cautions if not caution.advisory]:
            raise UsageError(*hazards, "Nothing was changed.", _NOT_FROM_ROS)
        task.run()


def _settings_in(register_map: RegisterMap) -> dict[str, Setting]:
    """Each bit once: a register's fields stand for it, and so does a value that spans several registers."""
    spanned = {address for span in register_map.spans for address in span.addresses}
    wholes = [entry for entry in register_map.registers if entry.address not in spanned]
    return {
        entry.name: Setting(entry, _why_locked(entry, whole))
        for whole in (*wholes, *register_map.spans)
        for entry in whole.fields or (whole,)
        if is_kept(entry)
    }


def _why_locked(entry: Entry, whole: Entry) -> str:
    for each in (entry, whole):
        if hazards := sorted(each.hazards & WARNINGS.keys()):
            return f"{entry.name} is read-only in ROS, because it {each.warning or WARNINGS[hazards[0]]}."
    if entry.keep is not Keep.SETTING:
        return f"{entry.name} is read-only in ROS, because it is a {entry.keep} setting."
    return ""
