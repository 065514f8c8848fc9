"""A simulated camera as its user sees it: an address, a power switch, a cable and some pins."""

from __future__ import annotations

import logging
import os
import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from ipaddress import IPv4Address
from numbers import Real
from typing import Any, Self, TypeVar, get_args

from ....frames import remedies
from ....frames.errors import DeviceError, UsageError
from ..clock import CLOCK, Clock
from ..host import resolve
from ..models import find_model
from ..protocol.control import Version
from ..protocol.packets import STREAM_PORT
from ..stream.destination import Destination
from .board import Board, Timers
from .control import Control
from .faults import LensTable, NewDestination, Quirk
from .firmware import Firmware
from .ports import CameraSockets, NetworkPresence, Readdress
from .program import Boot, Program
from .scenes import DepthScene, find_scene
from .wire import Wire

T = TypeVar("T")

DRIFT_MM_PER_K = 0.5
# At one frame a second, a higher speed would let the timestamp wrap between two frames.
_OVERHEAT_K = 5
_OVERHEAT_S = 5
_LATEST_OVERHEAT_S = 1_000_000
_FASTEST = 3600
_MOST_DRIFT = 100


class Simulator:
    """A simulated ToF camera. It runs on a thread of its own until closed, and any thread may call it.

    Without a `port` it takes a free one on loopback, and the factory's elsewhere. `seed` decides its noise,
    serial number and distance offsets. `lens` is a lens file to see through. `lens_table` and
    `new_destination` are explained in `Faults`. `clock` times its heat, uptime and delays, but not its frames.
    `speed` hurries only its warming, timestamps and uptime. `drift` is in millimetres per kelvin.
    `format` is the ImageDataFormat that it leaves the factory with. `quirks` are names of `Quirk`, with commas.
    """

    def __init__(
        self,
        model: str,
        *,
        host: str = "127.0.0.1",
        port: int | None = None,
        scene: DepthScene | str | os.PathLike[str] | None = None,
        seed: int = 0,
        firmware: Version | None = None,
        boot_s: float = 0.5,
        readdress: Readdress | None = None,
        lens: str | os.PathLike[str] | None = None,
        lens_table: str = "answer",
        new_destination: str = "at-once",
        quirks: str = "",
        noise: bool = True,
        speed: float = 1,
        drift: float | None = None,
        format: int | None = None,
        overheat_after: float | None = None,
        wire: Wire | None = None,
        clock: Clock = CLOCK,
    ) -> None:
        self.model = find_model(model)
        scene = find_scene(scene, lens, self.model.sensor)
        self.board = Board(self.model, scene, abs(seed), firmware or self.model.firmware, clock)
        self.faults, self.flash = self.board.faults, self.board.flash
        self.faults.lens_table = _one_of(LensTable, "lens_table", lens_table)
        self.faults.new_destination = _one_of(NewDestination, "new_destination", new_destination)
        self.faults.quirks = {_one_of(Quirk, "quirks", each) for each in quirks.split(",") if each}
        self.board.noisy = noise
        self.board.heat.speed = _within("speed", speed, 1, _FASTEST)
        if drift is None:
            drift = DRIFT_MM_PER_K if noise else 0.0
        self.board.drift_mm_per_k = _within("drift", drift, -_MOST_DRIFT, _MOST_DRIFT)
        if overheat_after is not None:
            _within("overheat_after", overheat_after, 0, _LATEST_OVERHEAT_S)
        self.board.wire = wire or Wire()
        if format is not None:
            if format not in self.board.formats:
                choices = ", ".join(map(str, sorted(self.board.formats)))
                raise UsageError(f"This simulator has no format {format!r}. Choose one of: {choices}.")
            self.board.factory["ImageDataFormat"] = format
        self.registers = _Backdoor(self)
        self._selector = selectors.DefaultSelector()
        self.ports = self._open_ports(host, port)
        whereabouts = NetworkPresence(self.model, self.host, self.port, readdress)
        self.flash.settings = whereabouts.settings_for_home(self.board.factory)
        self._control = Control(self.board, self.ports, whereabouts, boot_s)
        self.requests = self._control.requests
        """The latest that arrived."""
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._calling = threading.Lock()
        self._closed = False
        self._bell, self._ear = socket.socketpair()
        self._selector.register(self._ear, selectors.EVENT_READ, lambda: self._ear.recv(256))
        self._control.start()
        self._thread = threading.Thread(target=self._run, name=f"simulated {self.model.name}", daemon=True)
        self._thread.start()
        self._leave_clock = clock.skipped.connect(self._catch_up)
        if overheat_after is not None:
            self.later(overheat_after, self.overheat)

    @property
    def host(self) -> str:
        return self.ports.host

    @property
    def port(self) -> int:
        return self.ports.port

    @property
    def address(self) -> str:
        """Where it answers now, as `devices.open` takes it."""
        return f"{self.model.scheme}://{self.host}:{self.port}"

    @property
    def state(self) -> str:
        """One of "firmware", "bootloader", "starting" and "off"."""
        program = self._control.program
        if program is None:
            return "starting" if self._control.powered else "off"
        return "firmware" if isinstance(program, Firmware) else "bootloader"

    @property
    def boots(self) -> int:
        """How often it has come up, the first time included."""
        return self._control.boots

    def pull_cable(self) -> None:
        self._call(lambda: self.ports.set_cable(False))

    def plug_cable(self) -> None:
        self._call(lambda: self.ports.set_cable(True))

    def drop_connection(self) -> None:
        self._call(self.ports.drop_connection)

    def cut_power(self) -> None:
        self._call(self._control.cut_power)

    def restore_power(self, *, boot_button: bool = False) -> None:
        """With the button held, it stays in its bootloader."""
        self._call(lambda: self._control.restore_power(Boot.BOOTLOADER if boot_button else Boot.NORMAL))

    def start_with(self, settings: Mapping[str, int] | Mapping[int, int]) -> None:
        """Become a camera that had these raw values in its flash when it was switched on."""

        def adopt(firmware: Firmware) -> None:
            for name, raw in settings.items():
                self.registers[name] = raw
            self.flash.settings = firmware.registers.settings()
            firmware.take_up_destination()

        self._in_firmware(adopt)

    def stream_to(self, place: str) -> None:
        """Become a camera that has saved this `HOST[:PORT]` as its stream's destination."""
        host, colon, port = place.partition(":")
        if colon and not (port.isdecimal() and len(port) < 6 and 0 < int(port) <= 0xFFFF):
            raise UsageError(f"The port in {place} must be a number from 1 to 65535.")
        if not self.ports.reaches(host := resolve(host)):
            raise UsageError(
                f"A simulator on loopback sends only to loopback, so not to {place}.", remedies.SIMULATOR_HOST
            )
        self.start_with(Destination(host, int(port or STREAM_PORT)).words)

    def hardware_trigger(self) -> None:
        """A falling edge at the trigger input."""
        self._in_firmware(lambda firmware: firmware.capture.trigger())

    def set_led_temperature(self, temp_c: float) -> None:
        """It warms or cools from there."""
        self._call(lambda: setattr(self.board.heat, "led_c", temp_c))
        self._in_firmware(Firmware.watch_heat)

    def overheat(self) -> None:
        """Put the LEDs above their limit. They take a few seconds to cool, whatever the `speed` of the warm-up."""
        if self.state != "firmware":
            return
        heat, hot_c = self.board.heat, min(self.registers["MaxLedTemp"] / 100 + _OVERHEAT_K, 300)
        if heat.speed > 1:
            heat.held_c = hot_c
            self.later(_OVERHEAT_S, lambda: setattr(heat, "held_c", None))
        self.set_led_temperature(hot_c)

    def later(self, delay_s: float, call: Callable[[], object]) -> None:
        """Call it on the simulator's thread, unless that is closed first."""
        self._call(lambda: self.ports.timers.after(delay_s, call))

    def close(self) -> None:
        with self._calling:
            if self._closed:
                return
            self._closed = True
            self._bell.close()
        self._leave_clock()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def __repr__(self) -> str:
        state = ", closed" if self._closed else ""
        return f"<Simulator {self.model.title} at {self.address}{state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_ports(self, host: str, port: int | None) -> CameraSockets:
        try:
            address = IPv4Address(resolve(host))
            if address.is_unspecified or address.is_multicast or address.is_reserved:
                raise UsageError(f"A camera cannot have the address {host}. Give one of this computer's own.")
            if port is None:
                port = 0 if address.is_loopback else self.model.default(self.model.port_register)
            if not 0 <= port <= 0xFFFF:
                raise UsageError("The port must be a number from 1 to 65535, or 0 for any free one.")
            ports = CameraSockets(
                self.model.scheme, str(address), port, self._selector, Timers(self.board.clock)
            )
        except BaseException as error:
            self._selector.close()
            if not isinstance(error, OSError):
                raise
            raise DeviceError(
                f"The simulator cannot listen at {host}:{port}: {error.strerror}. "
                "Choose another port, and an address that this computer has."
            ) from None
        if self.model.scheme == "udp":
            ports.answer_discovery()
        return ports

    def _catch_up(self, _: None) -> None:
        with suppress(DeviceError):  # it has just been closed
            self._call(bool)

    def _in_firmware(self, act: Callable[[Firmware], object]) -> None:
        self._call(lambda: isinstance(program := self._control.program, Firmware) and act(program))

    def _in_program(self, act: Callable[[Program], T]) -> T:
        def run() -> T:
            if self._control.program is None:
                raise DeviceError(f"The simulated camera is {self.state}, so it has no registers.")
            return act(self._control.program)

        return self._call(run)

    def _call(self, call: Callable[[], T]) -> T:
        if threading.current_thread() is self._thread:
            return call()
        future: Future[T] = Future()
        with self._calling:
            if self._closed:
                raise DeviceError("The simulator is closed.")
            self._calls.append((call, future))
            self._bell.send(b"!")
        return future.result()

    def _run(self) -> None:
        while not self._closed or self._calls:
            try:
                self._turn()
            except Exception:
                logging.getLogger("tofstudio").exception("The simulated camera failed")
        self.ports.close()
        self._selector.close()
        self._ear.close()

    def _turn(self) -> None:
        timers = (self.ports.timers, self.board.timers, self.board.frame_timers)
        wait_s = min(each.wait_s for each in timers)
        for key, _ in self._selector.select(min(max(wait_s, 0), 1)):
            key.data()
        while self._calls:
            call, future = self._calls.popleft()
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)
        for each in timers:
            each.run_due()


def _within(name: str, value: float, low: int, high: int) -> float:
    if not (isinstance(value, Real) and low <= value <= high):
        raise UsageError(f"{name} cannot be {value!r}. Give a number from {low} to {high}.")
    return value


def _one_of(choices: Any, name: str, value: str) -> Any:
    if value not in get_args(choices):
        raise UsageError(f"{name} cannot be {value!r}. Choose one of: {', '.join(get_args(choices))}.")
    return value


class _Backdoor:
    """Raw register values without the protocol: reading clears nothing, and read-only ones can be set."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def __getitem__(self, name: str | int) -> int:
        def read(program: Program) -> int:
            program.refresh()
            return program.registers[name]

        return self._simulator._in_program(read)

    def __setitem__(self, name: str | int, raw: int) -> None:
        def write(program: Program) -> None:
            registers = program.registers
            registers[name] = raw
            for address in registers.map.find(name).addresses:
                program.written(registers.map.at(address))

        self._simulator._in_program(write)
