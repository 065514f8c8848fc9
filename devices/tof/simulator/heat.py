"""Temperatures that follow the light, and the over-temperature protection. The figures are made up."""

from __future__ import annotations

import math

from ..clock import Clock
from ..protocol.optics import light_share
from .models import Model
from .register_file import RegisterFile

_IDLE_RISE_K = 10.0
_TIME_CONSTANT_S = 40.0
_RESUME_BELOW_K = 1.0
_FULL_FAN_REMOVES = 0.3
_NO_SENSOR = 0xFFFF


class Heat:
    """It belongs to the hardware, so it outlasts a reboot."""

    def __init__(self, model: Model, fitp: float, clock: Clock) -> None:
        self._model = model
        self._clock = clock
        self.ambient_c = 25.0
        self.led_c = self.ambient_c + _IDLE_RISE_K + model.warming_k_per_fitp * fitp
        self._updated_s = self._clock.now()

    def light(self, registers: RegisterFile) -> float:
        """The share of all LEDs that is switched on."""
        modules = self._model.light_modules
        return sum(light_share(registers[f"TempDevConfig{n}"]) for n in modules) / len(modules)

    def update(self, registers: RegisterFile, fitp: float) -> None:
        """Advance to now, as if `fitp` had held since the last call, and set the registers."""
        now_s = self._clock.now()
        rise_k = _IDLE_RISE_K + self._model.warming_k_per_fitp * fitp * self.light(registers)
        settled_c = self.ambient_c + rise_k * (1 - _FULL_FAN_REMOVES * self._fan(registers))
        self.led_c += (settled_c - self.led_c) * -math.expm1((self._updated_s - now_s) / _TIME_CONSTANT_S)
        self._updated_s = now_s
        self._report(registers)

    def _fan(self, registers: RegisterFile) -> float:
        if any(registers[f"TempDevConfig{n}.Fan"] for n in self._model.light_modules):
            return 1.0
        if "PWM50Temp" not in registers.map:
            return 0.0
        half_c, full_c = registers.physical("PWM50Temp"), registers.physical("PWM100Temp")
        return min(max(0.5 + 0.5 * (self.led_c - half_c) / max(full_c - half_c, 0.01), 0), 1)

    def _report(self, registers: RegisterFile) -> None:
        led, main, base = (
            round(100 * (self.ambient_c + share * (self.led_c - self.ambient_c))) for share in (1, 0.65, 0.4)
        )
        devices = dict.fromkeys(self._model.light_modules, led)
        devices |= zip([n for n in range(4) if n not in devices], (base, main), strict=True)
        limit_c = registers.physical("MaxLedTemp")
        margin_k = _RESUME_BELOW_K * registers["Status.LedOverTemperature"]
        shut_down = self.led_c > limit_c + registers["TempDevMaxIllTempOffset"]
        registers.update(
            {"LedboardTemp": led, "MainboardTemp": main, "BaseboardTemp": base}
            | {"Status.LedOverTemperature": self.led_c > limit_c - margin_k}
            | {f"TempDevTemperature{n}": devices.get(n, _NO_SENSOR) for n in range(16)}
        )
        for n in self._model.light_modules:
            registers.update(
                {
                    f"TempDevStatus{n}.AutoControl": not registers[f"TempDevConfig{n}.Fan"],
                    f"TempDevStatus{n}.OverTemperature": shut_down,
                    f"TempDevSysStatus{n}.DeviceError": shut_down,
                }
            )
