"""A ToF camera: its registers, its stream, and a thread that keeps both alive."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import ConnectionLost, DeviceError, Refused
from ...frames.frame import Frame
from ...frames.progress import Hook
from ..kit.driver import Driver, Stats
from ..kit.events import Level, Reading
from ..registers.access import Change, NoValue, Registers
from ..registers.loader import load_map
from .clock import CLOCK
from .control.connect import new_link
from .control.connection import Connection, ConnectionState, OtherCamera
from .control.health import TEMPERATURES, WAITS_FOR_TRIGGER, readings, why_stopped
from .control.identity import Identity, identify
from .control.link import ControlLink
from .protocol.control import ControlRequest, Version
from .scaling import Scaling
from .stream.destination import ADDRESSES, Destination, offer
from .stream.receiver import StreamReceiver
from .stream.route import Route
from .stream.watch import StreamWatch
from .traits import keep_traits
from .triggering import Triggering

if TYPE_CHECKING:
    from .simulator.simulator import Simulator

TICK_S = 0.25
# How long closing waits for a request under way, and then for the stream's destination to be put back.
_CLOSE_WAIT_S = 0.3
_CLOSE_S = 1.0
_SLOW_WRITE_S = 4.0
_STRIDE = 0x024F  # Eth0UdpStreamStride


class _Bus:
    """The registers' way to whichever link is the present one."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        words = self._camera.link.read(address, count, once=once)
        self._camera._watch.after_read(address, words)
        if self._camera.in_bootloader:  # it measures nothing, and answers 0
            for entry in map(self._camera.registers.map.find, TEMPERATURES):
                if address <= entry.address < address + count:
                    raise NoValue(
                        f"{entry.name} is not measured while the camera is in its bootloader. "
                        "Restart it, or update its firmware."
                    )
        return words

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        self._camera._watch.before_write(address, word)
        if self._camera.registers.map.at(address).settle_ms and not once:
            # It takes a while to apply, and so would each early repeat.
            self._camera.link.request(ControlRequest.write(address, [word]), timeout_s=_SLOW_WRITE_S, tries=2)
        else:
            self._camera.link.write(address, word, once=once)


class Camera(Driver):
    """A live ToF camera. It heals itself, so `read` never raises ConnectionLost.

    Frames and requests share no lock.
    """

    def __init__(self, address: str, link: ControlLink, simulator: Simulator | None = None) -> None:
        """Takes over a link that has been answered, and the simulator behind it."""
        who = identify(link)
        info = who.info(link, simulated=simulator is not None)
        super().__init__(address, info, Registers(load_map(who.model), _Bus(self)), link.log)
        self._connection = Connection(self, link, who)
        self.simulator = simulator
        self.closing = Hook[None]()
        self.restarted = Hook[None]()
        self.receiver = StreamReceiver(
            self.notices, lambda sender: sender[0] == self.link.host, ask=self.ask_again
        )
        self.route = Route(self, self._connection, self.receiver)
        self._watch = StreamWatch(self._connection, self.registers, self.receiver, self.route)
        self.triggering = Triggering(self.registers, self.receiver)
        self._scaling = Scaling(self.registers)
        self._started = False
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="keep-alive", daemon=True)
        self.registers.seen.connect(self._note_stride)
        self.registers.changed.connect(self._follow_destination)
        self._publish_identity()
        self._reclaim()
        self._keeper.start()

    @property
    def link(self) -> ControlLink:
        return self._connection.link

    @property
    def model(self) -> str:
        return self.registers.map.model

    @property
    def identity(self) -> Identity:
        return self._connection.who

    @property
    def firmware(self) -> Version:
        return self._connection.who.firmware

    @property
    def in_bootloader(self) -> bool:
        return self._connection.who.in_bootloader

    @property
    def stream_destination(self) -> Destination | None:
        """Where we listen, once started."""
        return self.route.listening

    @property
    def streams_only_here(self) -> bool:
        """Whether the stream goes to this computer's own address, so that no other computer receives it."""
        return self.route.is_direct and not (self.route.elsewhere or self.route.out_of_reach)

    def note_traits(self, **found: Any) -> None:
        """Act on what a survey has found, now and at each later opening."""
        with self.registers.lock:
            traits = replace(self.identity.traits, **found)
            if traits == self.identity.traits:
                return
            if traits.single_reads != self.identity.traits.single_reads:
                self.link.single_reads = traits.single_reads
                self._connection.who = identify(self.link)  # longer reads may have garbled it
                self.route.note_new_identity()
            self._connection.who = replace(self.identity, traits=traits)
            self._publish_identity()
            if self.simulator is None:  # the next demo may have other options
                keep_traits(self.identity.model, self.identity.serial, self.link.host, traits)

    def fetch_stream(self) -> None:
        """Point the stream straight at this computer, until closing. It is undone if it brings nothing."""
        with self.registers.lock:
            self.start()
            if not self.route.is_direct or self.route.elsewhere or self.route.out_of_reach:
                self.route.borrow("and was asked for here", asked=True)

    @contextmanager
    def streaming_here(self) -> Iterator[tuple[Destination, Destination]]:
        """A block in which saving keeps this computer as the stream's destination. Gives the old and the new."""
        with self.registers.lock:
            try:
                with self.route.made_own() as change:
                    yield change
            finally:
                if not self._started:
                    self.receiver.close()  # the port is for whoever shows the picture

    def start(self) -> None:
        with self.registers.lock:
            if self._started:
                return
            if not self.in_bootloader:
                self._open_stream(afresh=True)
            self._started = True

    def read(self, timeout_s: float) -> Frame | None:
        frame = self.receiver.read(timeout_s)
        return None if frame is None else self._scaling.apply(frame)

    @property
    def unknown_stream(self) -> str:
        """Which header or mode of the stream we don't know, if that is why it gives no frames."""
        return self.receiver.sorter.complaint if self.receiver.sorter.is_unknown else ""

    @property
    def stream_packets(self) -> int:
        """How many of its packets have arrived."""
        return self.receiver.sorter.packets

    def ask_again(self, counter: int, numbers: list[int]) -> bool:
        stream = self.route.listening
        return stream is not None and self.link.tell(ControlRequest.resend(counter, numbers, *stream))

    def frames_per_trigger(self) -> int:
        return self.triggering.frames_per_trigger()

    def stats(self) -> Stats:
        return self.receiver.stats()

    def status(self) -> list[Reading]:
        return readings(self.registers)

    def restarts(self) -> int:
        with self.registers.lock:
            return self._connection.restarts()

    def silence(self) -> str:
        try:
            with self.registers.lock:
                why = why_stopped(self.registers) or self._why_unheard()
        except DeviceError as error:
            return str(error)
        if why == WAITS_FOR_TRIGGER and (stride := self.receiver.sorter.stride) > 1:
            return (
                f"It waits for triggers, and sends only one frame in {stride}. Set Eth0UdpStreamStride to 1."
            )
        return why

    def _why_unheard(self) -> str:
        route, doctor = self.route, remedies.DIAGNOSE.filled(host=self.link.host)
        if route.elsewhere:
            return f"Its stream has been sent to {route.elsewhere}. Open the camera again to fetch it here."
        if trouble := self.receiver.trouble():
            return trouble
        if self._watch.stands_still():
            return "It captures nothing: its FrameCounter stands still. If that lasts, restart it."
        if route.failures:
            return Message("Sending its stream to this computer brought nothing.", offer(self.link.address))
        if route.out_of_reach:
            return "Its stream goes where it cannot be received here. It is fetched once the camera captures a frame."
        if route.has_arrived:
            return Message(f"Its stream to {route.listening} has stopped arriving. Check the cables.", doctor)
        return Message(
            f"It is set to send to {route.listening}, but nothing arrives. A firewall probably blocks that UDP "
            "port, or the camera needs a save and a restart to take up a new destination.",
            doctor,
        )

    def reboot(self) -> None:
        """Returns once the camera has the command. The link comes back by itself."""
        with self.registers.lock:
            self._connection.reset()

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Leave the camera to others for a while, with its own destination and a free control port."""
        with self.registers.lock:
            with suppress(ConnectionLost):
                self.route.give_back(self.link)
            self._connection.suspend()
        try:
            yield
        finally:
            self._connection.release()
            self._tend()

    def reached_at(self) -> str:
        return self.link.address

    def move_to(self, scheme: str, host: str, port: int | None = None) -> None:
        """From now on the same camera answers there."""
        with self.registers.lock:
            link = new_link(scheme, host, port, self.log)
            if link.address == self.link.address or self._closed.is_set():
                return
            self._connection.move(link)
            self.receiver.sorter.sender = None
            if self.simulator is None:
                self.address = link.address

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        self.closing.emit(None)
        if not self.registers.lock.acquire(timeout=_CLOSE_WAIT_S):
            self.link.close()  # which ends the request that is under way
            self._give_back(new_link(self.link.scheme, self.link.host, self.link.port, self.log))
        else:
            try:
                self._give_back(self.link)
            finally:
                self.registers.lock.release()
        if self._keeper is not threading.current_thread():
            self._keeper.join(_CLOSE_S)
        self.receiver.close()
        if self.simulator is not None:
            self.simulator.close()

    def _give_back(self, link: ControlLink) -> None:
        link.largest_read = self.link.largest_read
        link.close_within(_CLOSE_S)
        try:
            if self.registers.borrowed and self.simulator is None:
                self.route.give_back(link)
        except DeviceError:
            text = (
                f"{link.host} did not answer, so its stream may go to this computer until it restarts, "
                "or is opened here again."
            )
            self.notices.post("stream", text, Level.WARNING)
        self.route.close()
        link.close()

    def _reclaim(self) -> None:
        if not self.in_bootloader:
            with suppress(Refused):
                self.route.reclaim()

    def _open_stream(self, *, afresh: bool) -> None:
        if _STRIDE in self.registers.map:
            self.registers.read_words([_STRIDE])
        self.triggering.read_settings()
        self._scaling.read_setting()
        self._watch.reroute(afresh=afresh)

    def _note_stride(self, words: Mapping[int, int]) -> None:
        if _STRIDE in words and _STRIDE in self.registers.map:
            self.receiver.sorter.stride = max(1, words[_STRIDE])

    def _follow_destination(self, change: Change) -> None:
        if self._started and set(change.entry.addresses) & set(ADDRESSES):
            with self.registers.lock, suppress(ConnectionLost):
                self.route.follow_user(change.entry.addresses)

    def _publish_identity(self) -> None:
        who = self._connection.who
        self.info = replace(who.info(self.link, simulated=self.simulator is not None), model=self.model)
        self.receiver.lens = who.lens
        self.receiver.bursts.header_tells = who.traits.sequence_byte
        if self.in_bootloader:
            text = "The camera is in its bootloader, and sends no frames. Restart it, or update its firmware."
            self.notices.post("bootloader", text, Level.WARNING)
        else:
            self.notices.withdraw("bootloader")
        if self.model != who.model:  # its bootloader did not tell the type
            self.notices.post("model", f"This is a {self.info.title}. Open it again for all its registers.")

    def _keep(self) -> None:
        while not CLOCK.sleep(TICK_S, self._closed):
            try:
                self._tend()
            except Exception:
                logging.getLogger("tofstudio").exception("Keeping %s alive failed", self.address)
                self._connection.pause()

    def _tend(self) -> None:
        with self.registers.lock:
            if self._closed.is_set() or not self._connection.due:
                return
            try:
                self._check()
            except Refused as error:
                self.notices.post("stream", str(error), Level.ERROR)
                self._connection.pause()
            except DeviceError as error:
                if not self._closed.is_set():
                    self._connection.lose(str(error), overrule=isinstance(error, OtherCamera))

    def _check(self) -> None:
        streaming = self._started and not self.in_bootloader
        silent = streaming and self._watch.is_silent()
        self._connection.check(suspicious=silent)
        if self._connection.state is ConnectionState.BACK:
            self._resume()
        elif streaming and self._watch.due:
            self._watch.reroute(afresh=False)
        elif streaming:
            self._watch.tend(silent=silent)
            self.triggering.tend()

    def _resume(self) -> None:
        with self._connection.resuming() as restarted:
            self._publish_identity()
            if restarted:
                self.registers.forget_written()
                self.receiver.restart()
            if self._started and not self.in_bootloader:
                self._open_stream(afresh=restarted)
            else:
                self._reclaim()
            what = " The camera restarted, so changes that were not saved are gone." if restarted else ""
            self.notices.post("resumed", f"Reconnected at {time.strftime('%H:%M:%S')}.{what}")
        if restarted:
            self.restarted.emit(None)
