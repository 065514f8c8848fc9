"""Several cameras at once, through the public tasks and their commands."""

import json
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.hurry import hurry  # noqa: F401
from support.simulated_tof import P310, TIM
from support.updating import NEW, firmware
from tofstudio import devices, tasks
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.errors import Cancelled, DeviceError, FileError, UsageError
from tofstudio.frames.progress import Progress
from tofstudio.tasks.fleet.names import file_stem


@pytest.fixture
def sims():
    with ExitStack() as stack:
        yield [stack.enter_context(Simulator(P310, scene="wall", seed=n, boot_s=0.05)) for n in range(3)]


@pytest.fixture
def addresses(sims):
    return [each.address for each in sims]


@pytest.fixture
def profile(sims, tmp_path):
    """It is the first camera's, which alone has an integration time of 700."""
    sims[0].registers["IntegrationTime"] = 700
    tasks.save_profile(sims[0].address, tmp_path / "line.toml")
    return tmp_path / "line.toml"


def exposures(sims):
    return [each.registers["IntegrationTime"] for each in sims]


def test_check_exits_with_3_until_the_profile_is_loaded(cli, sims, addresses, profile):
    own = [row.entry.name for row in tasks.compare_profile(addresses[1], profile) if row.differs]
    assert len(own) > 1  # its addresses or offsets differ too
    out = cli("profile", "check", *addresses, profile, "--json", status=3).stdout
    assert [list(each["differences"]) for each in json.loads(out)] == [[], *[["IntegrationTime"]] * 2]
    out = cli("profile", "load", *addresses, profile, "--yes").stdout
    assert exposures(sims) == [700] * 3
    assert [line.split()[:2] for line in out.splitlines()[-3:]] == [[each, "done"] for each in addresses]
    assert cli("profile", "check", *addresses, profile).stdout.count(" same ") == 3


@pytest.mark.parametrize("fault", ["unreachable", "model", "twice", "alias"])
def test_one_bad_camera_is_named_and_no_other_is_written(cli, sims, addresses, profile, fault):
    with Simulator(TIM, scene="wall") as tim:
        with Simulator(P310, scene="wall") as gone:
            bad, words = {
                "unreachable": (gone.address, "127.0.0.1"),
                "model": (tim.address, "This profile is for"),
                "twice": (addresses[1], "named twice"),
                "alias": (addresses[1].replace("127.0.0.1", "localhost"), "the same camera as"),
            }[fault]
        before = exposures(sims)
        status = 2 if fault in ("twice", "alias") else 1
        result = cli("profile", "load", *addresses, bad, profile, "--yes", status=status)
        out = result.stdout
        assert "Nothing was written" in result.stderr
        assert [line.split()[1] for line in out.splitlines()] == ["untouched"] * 3 + ["failed"]
        assert words in out.splitlines()[-1] and exposures(sims) == before
        states = [each.state for each in tasks.check_profile([*addresses, bad], profile)]
        assert states == ["same", "differs", "differs", "failed"]


def test_serial_number_tells_one_camera_at_two_addresses(addresses, profile):
    with Simulator(P310, scene="wall", seed=0) as twin:
        first, second = tasks.check_profile([addresses[0], twin.address], profile)
    assert (first.state, second.state) == ("same", "failed") and "the same camera as" in second.text


def test_what_belongs_to_one_unit_is_not_loaded_into_several(cli, addresses, profile):
    error = cli("profile", "load", *addresses, profile, "--network", "--yes", status=2).stderr
    assert "belong to one camera" in error


def test_stopping_leaves_the_later_cameras_untouched(sims, addresses, profile):
    before = exposures(sims)
    task = tasks.FleetProfileLoad(addresses[1:], profile)
    with pytest.raises(Cancelled):
        task.run(yes=True, progress=Progress(lambda *_: task.stop()))
    assert [each.state for each in task.result] == ["done", "untouched"]
    assert exposures(sims) == [700, 700, before[2]]


@pytest.mark.usefixtures("hurry")
def test_flash_checks_all_asks_once_and_ends_with_a_line_each(cli, sims, addresses, tmp_path):
    file = tmp_path / "new.ldr"
    file.write_bytes(firmware(P310).data)
    with Simulator(TIM, scene="wall") as tim, pytest.raises(DeviceError, match="each model with its own"):
        tasks.FleetFlash([tim.address, *addresses[:2]], file).run(yes=True)
    assert "Add --yes" in cli("flash", *addresses[:2], file, status=2).stderr
    assert [each.boots for each in sims] == [1, 1, 1]
    out = cli("flash", *addresses[:2], file, "--yes", "--restore").stdout
    assert all("done" in line and str(NEW) in line for line in out.splitlines()[-2:])


def test_two_profiles_are_compared(cli, profile, tmp_path):
    other = tmp_path / "other.TOML"
    other.write_text(
        profile.read_text("utf-8").replace("IntegrationTime = 700", 'IntegrationTime = "0.9 ms"'), "utf-8"
    )
    found = json.loads(cli("profile", "diff", profile, other, "--json").stdout)
    assert {name: (row["first"], row["second"]) for name, row in found.items()} == {
        "IntegrationTime": (700, 900)
    }
    assert "agree" in cli("profile", "diff", other, other).stdout
    with pytest.raises(FileError, match="two of one model"):
        tasks.compare_profiles(profile, Path(__file__).parents[1] / "fixtures/profile-v1/vm-050.toml")


def test_name_is_kept_by_serial_and_makes_a_safe_file_name(addresses):
    tasks.set_name(addresses[0], " ../Tür <b>1 ")
    assert [tasks.name_of(each) for each in addresses[:2]] == ["../Tür <b>1", ""]
    with devices.open(addresses[0].replace("127.0.0.1", "localhost")) as camera:
        assert file_stem(camera) == "Tür_b_1"
        for bad in ("x" * 41, "a\x1b[2J"):
            with pytest.raises(UsageError):
                tasks.set_name(camera, bad)
        tasks.set_name(camera, "")
        assert file_stem(camera) == P310


def test_stored_name_opens_and_a_damaged_one_costs_only_the_name(private_home):
    stored = private_home / "names" / "simulated-argos3d-p310-100001.json"
    stored.parent.mkdir()
    shutil.copy(Path(__file__).parents[1] / "fixtures/name-v1.json", stored)
    assert tasks.name_of(f"sim://{P310}") == "Left gate"
    stored.write_text('{"version": 1, "name": 5}')
    with devices.open(f"sim://{P310}") as camera:
        assert tasks.name_of(camera) == "" and "damaged" in camera.notices.current["name"].text


@pytest.mark.usefixtures("hurry")
@pytest.mark.parametrize("can_cancel", [True, False])
def test_ctrl_c_while_flashing_leaves_the_later_cameras_untouched(
    cli, sims, addresses, tmp_path, monkeypatch, can_cancel
):
    file, pressed, report = tmp_path / "new.ldr", [], Progress.report
    file.write_bytes(firmware(P310).data)
    run = tasks.Flash.run

    def run_and_press(flash, yes, progress):
        def pressing(self, *told):
            if self is progress and not pressed and flash.result.can_cancel == can_cancel:
                pressed.append(signal.raise_signal(signal.SIGINT))
            report(self, *told)

        monkeypatch.setattr(Progress, "report", pressing)
        return run(flash, yes=yes, progress=progress)

    monkeypatch.setattr(tasks.Flash, "run", run_and_press)
    first, second = cli("flash", *addresses[:2], file, "--yes", status=1).stdout.splitlines()[-2:]
    assert ("done" in first) != can_cancel and "untouched" in second
    assert (sims[0].boots == 1) == can_cancel and sims[1].boots == 1
