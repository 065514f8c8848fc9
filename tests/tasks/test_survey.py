"""The survey: its verdicts, what it sends, its archive, and what the driver keeps of it."""

import io
import json
import shutil
import socket
import subprocess
import zipfile
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import get_args

import dpkt
import pytest

from support.forked import start_python
from tofstudio import devices, tasks
from tofstudio.devices.kit import survey_archive
from tofstudio.devices.kit.survey import Outcome
from tofstudio.devices.kit.survey_archive import read_archive
from tofstudio.devices.thermal.simulator.module import SimulatedModule
from tofstudio.devices.tof.control import link
from tofstudio.devices.tof.control.tcp import TcpLink
from tofstudio.devices.tof.protocol.control import Command, ControlReply, ControlRequest, Version
from tofstudio.devices.tof.protocol.optics import fitp
from tofstudio.devices.tof.simulator.faults import Fault, Quirk
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.simulator.wire import Wire
from tofstudio.devices.tof.survey import requests, stream, surveyor
from tofstudio.frames.errors import Cancelled, FileError, UsageError
from tofstudio.frames.progress import Progress
from tofstudio.tasks.surveys.run import plan_survey, survey

P310, TIM = "argos3d-p310", "tim-up-19k-s3-eth"
FIXTURES = Path(__file__).parent.parent / "fixtures" / "surveys"
HOLDS, FAILS, UNTRIED = Outcome


@contextmanager
def camera(model, **options):
    """A simulator whose stream goes to a port of this computer."""
    with Simulator(model, noise=False, **options) as sim:
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
        sim.stream_to(f"127.0.0.1:{port}")
        yield sim


def settings(sim):
    return sim._in_program(lambda program: program.registers.settings())


def outcomes(address, path):
    return {verdict.key: verdict.outcome for verdict in survey(address, path, overwrite=True).verdicts}


def not_holding(found):
    return {key: outcome for key, outcome in found.items() if outcome is not HOLDS}


@pytest.fixture
def ask_only(monkeypatch):
    """Leaves the other questions out, which saves their time."""
    every = surveyor.CameraSurveyor.questions

    def choose(*keys):
        def some(self, frames):
            return [question for question in every(self, frames) if question.key in keys]

        monkeypatch.setattr(surveyor.CameraSurveyor, "questions", some)

    return choose


# Each quirk is in two of six runs, and no two share both. So a verdict that followed another quirk would show.
QUIRKS = [quirk for quirk in get_args(Quirk) if quirk != "unsigned-phases"]
RUNS = dict(zip(QUIRKS, combinations(range(6), 2), strict=False))


@pytest.mark.parametrize("run", range(6))
def test_each_quirk_flips_exactly_its_own_verdict_and_the_camera_is_as_before(run, tmp_path, monkeypatch):
    quirks = [quirk for quirk in QUIRKS if run in RUNS[quirk]]
    monkeypatch.setattr(stream, "ANSWER_S", 1.0)
    with camera(P310, quirks=",".join(quirks), wire=Wire(resend="resend" in quirks)) as sim:
        before = settings(sim)
        found = outcomes(sim.address, tmp_path / "s.zip")
        assert settings(sim) == before
    # Only packet header 2 offers resending, and only header 1 has the checksum in question.
    other_header = "packet-checksum" if "resend" in quirks else "resend"
    assert not_holding(found) == dict.fromkeys(quirks, FAILS) | {other_header: UNTRIED}


@pytest.mark.parametrize(
    ("model", "options", "key", "outcome"),
    [
        (P310, {"wire": Wire(resend=True)}, "resend", HOLDS),
        (P310, {"lens_table": "refuse"}, "lens-table", FAILS),
        (TIM, {"firmware": Version(1, 7, 5)}, "long-reads", FAILS),
        (TIM, {}, "sequence-byte", FAILS),
    ],
)
def test_the_other_switches_decide_their_verdicts(model, options, key, outcome, tmp_path, ask_only):
    ask_only(key)
    with camera(model, **options) as sim:
        found = outcomes(sim.address, tmp_path / "s.zip")
    assert found == {"long-reads": HOLDS, "registers": HOLDS, key: outcome}


@pytest.mark.parametrize(("quirks", "outcome"), [("", HOLDS), ("unsigned-phases", FAILS)])
def test_signed_phases_are_noticed(quirks, outcome, tmp_path, ask_only, monkeypatch):
    ask_only("unsigned-phases")
    monkeypatch.setattr(link, "REFUSAL_S", 0)
    with camera("argos3d-p320", quirks=quirks) as sim:
        assert outcomes(sim.address, tmp_path / "s.zip")["unsigned-phases"] is outcome


def test_an_ignored_question_costs_its_verdict_alone(tmp_path, ask_only, monkeypatch):
    ask_only("read-across", "lens-table", "frame-counter")
    monkeypatch.setattr(requests, "TABLE_S", 1)
    monkeypatch.setattr(TcpLink, "timeout_s", 0.7)
    with camera(P310, lens_table="ignore") as sim:
        sim.faults.on_request = lambda asked: (
            Fault.LOSE_REQUEST if (asked.address, asked.length) == (1, 16) else None
        )
        found = outcomes(sim.address, tmp_path / "s.zip")
    assert not_holding(found) == {"read-across": UNTRIED, "lens-table": UNTRIED}
    assert found["frame-counter"] is HOLDS


def test_a_camera_that_waits_for_triggers_is_not_written_to(tmp_path):
    with camera(TIM) as sim:
        sim.start_with({"Mode0.VideoMode": 0})
        found = outcomes(sim.address, tmp_path / "s.zip")
        assert Command.WRITE not in {request.command for request in sim.requests}
    assert (found["registers"], found["formats"], found["trigger"]) == (HOLDS, UNTRIED, UNTRIED)
    with pytest.raises(FileError, match="holds no frame"):
        devices.open(tmp_path / "s.zip")


def control_messages(pcap, port):
    """The requests and the replies, as dpkt reads them."""
    ways = {True: [], False: []}
    for _, data in dpkt.pcap.Reader(io.BytesIO(pcap)):
        packet = dpkt.ip.IP(data)
        assert dpkt.in_cksum(data[:20]) == 0
        if port in (packet.data.sport, packet.data.dport) and packet.data.data[:2] == b"\xa1\xec":
            ways[packet.data.dport == port].append(packet.data.data)
    return [ControlRequest.decode(each) for each in ways[True]], [
        *map(ControlReply.decode_header, ways[False])
    ]


@pytest.mark.parametrize("model", [P310, TIM])
def test_a_whole_survey_sends_nothing_forbidden_and_its_archive_tells_what_was_sent(model, tmp_path):
    path, heat = tmp_path / "s.zip", []

    def note_heat(_):
        names = ("IntegrationTime", "IntTimeSeq1")[: sim.registers["NofSequ"] if model == TIM else 1]
        heat.append(fitp([sim.registers[name] for name in names], sim.registers["Framerate"]))

    with camera(model) as sim:
        before, flash = settings(sim), dict(sim.flash.settings)
        sim.faults.on_request = note_heat
        survey(sim.address, path)
        assert (settings(sim), sim.flash.settings, sim.boots) == (before, flash, 1)
        arrived = list(sim.requests)
    assert max(heat) == heat[0] > min(heat)
    harmless = {Command.READ, Command.WRITE, Command.KEEP_ALIVE, Command.READ_LENS_CALIBRATION}
    assert {request.command for request in arrived} == harmless
    writes = [request for request in arrived if request.command == Command.WRITE]
    written = {
        (sim.model.map.at(address).name, word)
        for request in writes
        for address, word in enumerate(request.words, request.address)
    }
    assert {name for name, _ in written} <= {
        *("Mode0", "ImageDataFormat", "IntegrationTime", "IntTimeSeq1", "NofSequ", "Eth0Config"),
        *("Eth0UdpStreamIp0", "Eth0UdpStreamIp1", "Eth0UdpStreamPort"),
    }
    assert {word for name, word in written if name == "Mode0"} == {0, 1, 0x10}
    assert {word for name, word in written if name == "Eth0Config"} == {2, 6}

    archive = read_archive(path)
    asked, replies = control_messages(archive.pictures, sim.port)
    assert [request for request in asked if request.command == Command.WRITE] == writes
    assert len(replies) >= len(asked) - 1 > 100  # the reply to a keep-alive may be under way at the end
    assert before.items() <= archive.words.items()
    with devices.open(path) as replay:
        assert replay.info.serial == archive.info.serial != ""
        assert replay.registers["IntegrationTime"] == before[0x0005]
        assert {frame.meta["format"] for frame in replay.playback} == {0, 24, 32, 72, 80, 88, 96}


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_finds_each_packet_of_the_capture_sound(tmp_path, ask_only):
    ask_only("lens-table", "test-pattern")
    pcap = read_archive(survey(f"sim://{P310}", tmp_path / "s.zip").path).pictures
    (tmp_path / "capture.pcap").write_bytes(pcap)
    options = ["-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-Y"]
    sound = "ip.checksum.status == 1 && (udp || (tcp.checksum.status == 1 && !tcp.analysis.flags))"
    command = [
        "tshark",
        "-n",
        "-r",
        tmp_path / "capture.pcap",
        *options,
        sound,
        "-T",
        "fields",
        "-e",
        "frame.number",
    ]
    numbers = subprocess.run(command, capture_output=True, check=True, text=True).stdout.split()
    assert len(numbers) == len(list(dpkt.pcap.Reader(io.BytesIO(pcap))))


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("sequence-byte", "NofSequ"),
        ("packet-checksum", "Eth0Config"),
        ("trigger", "Mode0"),
        ("new-destination", "Eth0UdpStreamPort"),
    ],
)
def test_a_killed_survey_is_undone_at_the_next_opening(key, name, tmp_path):
    script = (
        "import sys; from tofstudio.devices.tof.survey.surveyor import CameraSurveyor as S\n"
        "from tofstudio.tasks.surveys.run import survey\n"
        "every = S.questions; S.questions = lambda *a: [q for q in every(*a) if q.key == sys.argv[3]]\n"
        "input(); survey(sys.argv[1] + '?learn=no', sys.argv[2])"
    )
    with camera(TIM) as sim:
        before, address = settings(sim), sim.model.map.find(name).address

        def kill_at_the_write(request):
            if request.command == Command.WRITE and request.address == address:
                sim.faults.on_request = None
                process.kill()

        sim.faults.on_request = kill_at_the_write
        with start_python(script, sim.address, tmp_path / "s.zip", key) as process:
            print(file=process.stdin, flush=True)
            assert process.wait(60) != 0
        assert settings(sim)[address] != before[address]
        devices.open(sim.address).close()
        assert settings(sim) == before
    assert not (tmp_path / "s.zip").exists()


def test_cancelling_puts_the_camera_back_and_leaves_no_file(tmp_path):
    progress, folder = Progress(), tmp_path / "out"
    folder.mkdir()
    with camera(P310) as sim:
        before = settings(sim)
        sim.faults.on_request = lambda asked: progress.cancel() if asked.words == [24] else None
        with pytest.raises(Cancelled):
            survey(sim.address, folder / "s.zip", progress=progress)
        assert settings(sim) == before
    assert not list(folder.iterdir())


@pytest.mark.parametrize("model", [P310, TIM])
def test_single_reads_are_kept_for_that_camera_alone(model, tmp_path, ask_only):
    def longest_read(sim):
        sim.requests.clear()
        with devices.open(sim.address) as device:
            assert device.info.serial == str(sim.registers["SerialNumber"])
            device.registers.read_words()
        return max(request.length // 2 for request in sim.requests if request.command == Command.READ)

    ask_only()
    with camera(model, quirks="long-reads") as sim, camera(model, seed=1) as other:
        assert outcomes(sim.address, tmp_path / "s.zip")["long-reads"] is FAILS
        assert settings(sim).items() <= read_archive(tmp_path / "s.zip").words.items()
        assert longest_read(sim) == 1 < longest_read(other)
        sim.faults.quirks.clear()
        survey(sim.address, tmp_path / "s.zip", overwrite=True)
        assert longest_read(sim) > 1


def test_a_late_destination_is_kept_and_then_not_redirected(tmp_path, ask_only, monkeypatch):
    ask_only("new-destination", "frame-counter")
    monkeypatch.setattr(stream, "TRIAL_S", 1.0)
    with camera(P310, new_destination="after-restart") as sim:
        assert not_holding(outcomes(sim.address, tmp_path / "s.zip")) == {"new-destination": FAILS}
        sim.start_with({"Eth0UdpStreamPort": 0})
        sim.requests.clear()
        with devices.open(sim.address + "?learn=no") as device:
            device._driver.start()
            assert "survey showed" in device.notices.current["stream"].text
        assert Command.WRITE not in {request.command for request in sim.requests}


def test_the_sequence_byte_is_kept_for_the_same_firmware(tmp_path, ask_only):
    def trusts_header(sim):
        with devices.open(sim.address) as device:
            return device._driver.receiver.bursts.header_tells

    ask_only("sequence-byte")
    with camera(TIM, wire=Wire(sequence_byte=True)) as sim:
        assert not trusts_header(sim)
        assert outcomes(sim.address, tmp_path / "s.zip")["sequence-byte"] is HOLDS
        assert trusts_header(sim)
    with camera(TIM, firmware=Version(1, 9, 0)) as updated:
        assert not trusts_header(updated)


@pytest.mark.parametrize(
    ("address", "failing"),
    [
        ("sim://vm-050", []),
        ("sim://m2df-isa", []),
        ("sim://m2df-isa?no_echo=dim", ["no-echo"]),
        ("sim://m2df-isa?fault=overflow", ["frames"]),
    ],
)
def test_other_devices_are_only_watched_and_their_archives_name_no_path(address, failing, tmp_path):
    changes = []
    with devices.open(address) as device:
        device.registers.changed.connect(changes.append)
        assert not_holding(outcomes(device, tmp_path / "s.zip")) == dict.fromkeys(failing, FAILS)
    assert changes == []
    with zipfile.ZipFile(tmp_path / "s.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert b"holds pictures" in content
    for private in ("/dev/", str(tmp_path), str(Path.home()), "sim://"):
        assert private.encode() not in content
    with devices.open(tmp_path / "s.zip") as replay:
        assert replay.info.model == device.info.model
        assert len(replay.playback) >= 10


@pytest.mark.parametrize(
    ("fault", "value", "key"), [("counts_per_k", 20, "temperature-unit"), ("pixel_gain", 0.3, "pixel-scale")]
)
def test_each_fault_of_a_thermal_module_flips_its_own_verdict(fault, value, key, tmp_path):
    with devices.open("sim://vm-050") as device:
        setattr(device.capability(SimulatedModule), fault, value)
        assert not_holding(outcomes(device, tmp_path / "s.zip")) == {key: FAILS}


def test_a_remote_device_is_surveyed_and_its_token_stays_out_of_the_archive(tmp_path):
    with devices.open("sim://vm-050") as device, tasks.serve(device, port=0) as server:
        token = server.address.partition("token=")[2]
        assert token
        found = outcomes(server.address, tmp_path / "s.zip")
    assert found == dict.fromkeys(("registers", "frames", "temperature-unit", "pixel-scale"), HOLDS)
    with zipfile.ZipFile(tmp_path / "s.zip") as archive:
        assert token.encode() not in b"".join(map(archive.read, archive.namelist()))


def test_bad_requests_are_refused_before_anything_is_touched(tmp_path):
    (tmp_path / "old.zip").write_text("mine")
    with pytest.raises(FileError, match="already exists"):
        survey("sim://vm-050", tmp_path / "old.zip")
    with pytest.raises(UsageError, match=r"must end with \.zip"):
        survey("sim://vm-050", tmp_path / "s.txt")
    with pytest.raises(UsageError, match="switches no laser on"):
        survey("sim://m2df-isa?laser=on", tmp_path / "s.zip")
    with pytest.raises(UsageError, match="is a file"):
        plan_survey(FIXTURES / "simulated-tim-v1.zip")
    assert (tmp_path / "old.zip").read_text() == "mine"
    assert not (tmp_path / "s.zip").exists()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.zip")), ids=lambda path: path.name)
def test_each_archive_in_the_fixtures_replays(path):
    archive = read_archive(path)
    assert archive.verdicts
    assert archive.info.simulated == path.name.startswith("simulated-")
    if archive.pictures_name == survey_archive.CAPTURE:
        for _, data in dpkt.pcap.Reader(io.BytesIO(archive.pictures)):
            carrier = dpkt.ip.IP(data).data
            if carrier.data[:2] == b"\xa1\xec":
                ControlReply.decode_header(carrier.data)
    with devices.open(path) as replay:
        frames = list(replay.frames())
        assert len(frames) == len(replay.playback) > 0
        assert replay.registers.read_words() == archive.words
    verdicts = {verdict.key: verdict.outcome for verdict in archive.verdicts}
    if verdicts.get("test-pattern") is HOLDS:
        assert {int(frame["test1"].max()) for frame in frames if "test1" in frame} == {0xBEEF}


def repacked(folder, method=zipfile.ZIP_DEFLATED, **head):
    with zipfile.ZipFile(FIXTURES / "simulated-tim-v1.zip") as source:
        members = {name: source.read(name) for name in source.namelist()}
    members["verdicts.json"] = json.dumps(json.loads(members["verdicts.json"]) | head)
    members["capture.pcap"] = members["capture.pcap"][:5000]
    with zipfile.ZipFile(folder / "s.zip", "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return folder / "s.zip"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer ToF Studio"),
        ({"device": None}, "damaged"),
        ({"contents": " " * (1 << 20)}, "past the limit"),
        ({"method": zipfile.ZIP_BZIP2}, "another method"),
        ({}, "holds no frame"),
    ],
)
def test_a_bad_archive_is_refused_with_its_cause(change, message, tmp_path):
    with pytest.raises(FileError, match=message):
        devices.open(repacked(tmp_path, **change))


def test_another_zip_is_no_survey(tmp_path):
    zipfile.ZipFile(tmp_path / "other.zip", "w").close()
    with pytest.raises(FileError, match=r"has no verdicts\.json"):
        devices.open(tmp_path / "other.zip")
