"""The stream's destination, with cameras that take a new one at once and only after a restart."""

from contextlib import contextmanager
from pathlib import Path

import pytest

from support.forked import start_python
from support.simulated_tof import P310, TIM, await_frames, destination, running, without_learning, writes
from support.tof_stream import free_port, udp_socket
from support.waiting import wait_until
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.stream import watch
from tofstudio.devices.tof.stream.destination import ADDRESSES, Destination
from tofstudio.frames import UsageError
from tofstudio.frames.advice import worded
from tofstudio.frames.errors import DeviceError
from tofstudio.tasks.doctor import diagnose

FACTORY = Destination("224.0.0.1", 10002)
NOTE = (Path(__file__).parents[2] / "fixtures" / "borrowed-v1.json").read_bytes()
NOTED = Destination("192.168.0.1", 10004)
BORROWER = """
import sys
from tofstudio.devices.addresses import open_driver
camera = open_driver(sys.argv[1])
camera.start()
print("borrowed", flush=True)
sys.stdin.read()
"""

both_kinds = pytest.mark.parametrize("kind", ["at-once", "after-restart"])
both_models = pytest.mark.parametrize("model", [P310, TIM])


@pytest.fixture
def kind():
    return "at-once"


@pytest.fixture
def model():
    return P310


@pytest.fixture
def sim(model, kind, hurry, monkeypatch):
    monkeypatch.setattr(watch, "RETRIES_S", ())
    with Simulator(model, scene="wall", boot_s=0.05, new_destination=kind) as simulator:
        yield simulator


@pytest.fixture
def note(sim, private_home):
    """Where a note about this camera would be."""
    path = private_home / "borrowed" / f"9BA6-{sim.registers['SerialNumber']}-0.json"
    path.parent.mkdir()
    return path


@contextmanager
def borrower(sim):
    """Another process that has the stream, and is killed at the end of the block."""
    with start_python(BORROWER, sim.address) as process:
        try:
            assert process.stdout.readline() == "borrowed\n"
            yield
        finally:
            process.kill()


def notice(camera):
    return getattr(camera.notices.current.get("stream"), "text", "")


def saved(sim):
    return Destination.of(*(sim.flash.settings[address] for address in ADDRESSES))


def freeze(sim):
    sim.later(0, lambda: sim.board.frame_timers.cancel("video"))


@both_models
@pytest.mark.parametrize("kind", ["after-restart"])
def test_redirect_that_brings_nothing_is_given_back_and_the_offer_brings_the_picture(sim, private_home):
    with running(sim.address) as camera:
        wait_until(lambda: f"tofstudio do {sim.address} stream-here" in worded(notice(camera), "command"), 30)
        assert (destination(sim), camera.registers.borrowed) == (FACTORY, {})
        assert "stream-here" in camera.silence()
        assert camera.actions["stream-here"].warning
        done = camera.actions["stream-here"].run()
        assert "--stream-ip 224.0.0.1 --stream-port 10002" in worded(done, "command")
        await_frames(camera)
        assert not notice(camera)
        ours = camera.stream_destination
    assert (sim.boots, destination(sim), saved(sim)) == (2, ours, ours)
    assert not list(private_home.glob("borrowed/*"))


@pytest.mark.parametrize("kind", ["after-restart"])
def test_offer_is_made_when_a_factory_reset_has_taken_the_stream_away(sim):
    sim.start_with(Destination("127.0.0.1", free_port()).words)
    with running(sim.address) as camera:
        await_frames(camera)
        camera.actions["factory-reset"].run()
        wait_until(lambda: "stream-here" in notice(camera), 30)


def test_offer_whose_save_fails_changes_nothing(sim):
    sim.faults.settings_flash_fails = True
    with open_driver(sim.address) as camera:
        with pytest.raises(DeviceError, match="could not save"):
            camera.actions["stream-here"].run()
        assert (sim.boots, destination(sim)) == (1, FACTORY)


@pytest.mark.parametrize("kind", ["after-restart"])
def test_demo_that_needs_a_restart_offers_it(sim):
    with running(f"sim://{P310}?scene=wall&new_destination=after-restart") as camera:
        wait_until(lambda: "Save stream to here and restart" in worded(notice(camera), "window"), 30)
        camera.actions["stream-here"].run()
        await_frames(camera)
    with pytest.raises(UsageError, match="at-once, after-restart"):
        open_driver(f"sim://{P310}?new_destination=later")


def test_stream_out_of_reach_is_tried_again_after_a_late_start(sim, monkeypatch):
    sim.faults.loss = 1
    with running(sim.address) as camera:
        wait_until(lambda: "brought nothing" in notice(camera), 30)
        assert destination(sim) == FACTORY
        sim.faults.loss = 0
        monkeypatch.setattr(watch, "RETRIES_S", (0.0,) * 9)
        await_frames(camera)
        wait_until(lambda: "It now goes to this computer" in notice(camera))


@both_kinds
@both_models
def test_late_start_stall_and_restart_cost_no_write(sim):
    sim.start_with(Destination("127.0.0.1", free_port()).words)
    sim.faults.loss = 1
    with running(without_learning(sim.address)) as camera:
        wait_until(lambda: camera._watch._missed > 10, 30)
        sim.faults.loss = 0
        await_frames(camera)
        freeze(sim)
        wait_until(lambda: "FrameCounter stands still" in camera.silence(), 30)
        camera.reboot()
        wait_until(lambda: sim.boots == 2 and camera.linked, 30)
        await_frames(camera)
    assert not writes(sim)


def test_borrowed_stream_that_stalls_stays_borrowed(sim):
    with running(sim.address) as camera:
        await_frames(camera)
        sim.faults.loss = 1
        wait_until(lambda: camera._watch._missed > 15, 30)
        assert "has stopped arriving" in camera.silence()
        sim.faults.loss = 0
        await_frames(camera)
        assert len(writes(sim)) == 1


def test_camera_that_captures_nothing_keeps_its_destination_until_it_is_triggered(sim):
    with udp_socket() as other:
        sim.start_with(Destination(*other.getsockname()).words)
        freeze(sim)
        with running(sim.address) as camera:
            wait_until(lambda: "stands still" in camera.silence(), 30)
            assert not writes(sim)
            sim.registers["Mode0.VideoMode"] = 0
            camera.actions["trigger"].run()
            wait_until(lambda: camera.stats().frames == 1)


@pytest.mark.parametrize("kind", ["after-restart"])
def test_picture_goes_on_when_the_user_writes_a_destination_that_waits_for_a_restart(sim):
    sim.start_with(Destination("127.0.0.1", free_port()).words)
    with running(sim.address) as camera:
        await_frames(camera)
        camera.registers.write("Eth0UdpStreamPort", free_port())
        for _ in range(4):
            await_frames(camera)


@both_kinds
@both_models
def test_destination_left_by_a_kill_is_given_back_and_never_saved(sim, private_home):
    with borrower(sim):
        pass
    assert destination(sim).host == "127.0.0.1"
    with open_driver(sim.address) as camera:
        assert destination(sim) == FACTORY
        assert "224.0.0.1:10002 again" in camera.notices.current["reclaimed"].text
        camera.actions["save"].run()
    assert saved(sim) == FACTORY
    assert not list(private_home.glob("borrowed/*"))


@pytest.mark.parametrize("model", [TIM])
def test_living_borrower_keeps_the_stream_and_its_destination_is_not_saved(sim):
    with borrower(sim):
        lent, camera = destination(sim), open_driver(sim.address)
        with pytest.raises(DeviceError, match="Another ToF Studio"):
            camera.actions["save"].run()
        assert destination(sim) == lent != FACTORY
    with camera:
        camera.actions["save"].run()
    assert saved(sim) == FACTORY


def test_note_of_version_1_is_honoured_by_the_doctor_too(sim, note):
    note.write_bytes(NOTE)
    sim.start_with(NOTED.words)
    diagnose(sim.address)
    assert (destination(sim), note.exists()) == (FACTORY, False)


def test_kill_between_the_halves_of_an_address_is_mended(sim, note):
    note.write_bytes(NOTE.replace(b'"192.168.0.1"', b'"192.168.0.7"'))
    sim.start_with(Destination("224.0.0.7", 10002).words)
    open_driver(sim.address).close()
    assert destination(sim) == FACTORY


def test_note_is_dropped_once_the_camera_has_another_destination(sim, note):
    note.write_bytes(NOTE.replace(b"tcp://192.168.0.10:10001", sim.address.encode()))
    sim.start_with(Destination("192.168.0.77", 10002).words)
    open_driver(sim.address).close()
    assert (writes(sim), note.exists()) == ([], False)


def test_damaged_or_later_note_is_named_and_set_aside_and_changes_nothing(sim, note):
    sim.start_with(NOTED.words)
    edits = [
        (b'"version": 1', b'"version": 2'),
        (b"10002", b"70000"),
        (b"224.0.0.1", b"x"),
        (b"own", b"\xff"),
    ]
    for text in [b"", b"[]", NOTE[:60], *(NOTE.replace(*edit) for edit in edits)]:
        note.write_bytes(text)
        with open_driver(sim.address) as camera:
            assert str(note) in camera.notices.current[note.name].text
        assert (note.exists(), note.with_suffix(".set-aside").read_bytes()) == (False, text)
    assert not writes(sim)


def test_folder_that_cannot_be_written_costs_no_picture(sim, private_home, caplog):
    (private_home / "borrowed").touch()
    with running(sim.address) as camera:
        await_frames(camera)
    assert "Cannot note" in caplog.text
    assert destination(sim) == FACTORY
