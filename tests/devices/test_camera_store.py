import shutil
from pathlib import Path

import pytest

from tofstudio import devices, frames, tasks
from tofstudio.devices.kit.camera_store import Kept, camera_name
from tofstudio.devices.kit.folders import data_folder
from tofstudio.devices.tof.protocol.control import Version
from tofstudio.devices.tof.traits import Traits, kept_traits

NAMES = Kept("name", "names", 1, lambda name: {"name": name}, lambda fields: fields["name"], "Name it again.")


def test_names_are_those_of_the_released_files_and_stay_in_their_folder():
    assert camera_name("argos3d-p310", "4711", simulated=True) == "simulated-argos3d-p310-4711"
    assert camera_name("serial", "../a b") == "serial-_2e__2e__2f_a_20_b"


def test_a_kind_is_written_read_and_removed():
    assert NAMES.read("a") is None and not NAMES.remove("a")
    NAMES.write("a", "Tür")
    assert (NAMES.read("a"), NAMES.read("b")) == ("Tür", None)
    assert NAMES.remove("a") and NAMES.read("a") is None


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": "1"}', '{"version": 1}', "[" * 100_000], ids=range(5)
)
def test_a_damaged_file_is_named_and_can_be_replaced(text):
    NAMES.write("a", "old")
    NAMES.path("a").write_text(text)
    with pytest.raises(frames.FileError, match=r"a\.json is damaged.*Name it again"):
        NAMES.read("a")
    NAMES.write("a", "new")
    assert NAMES.read("a") == "new"


def test_a_newer_file_is_never_replaced():
    NAMES.write("a", "old")
    NAMES.path("a").write_text('{"version": 2}')
    with pytest.raises(frames.FileError, match="newer"):
        NAMES.write("a", "new")
    assert NAMES.path("a").read_text() == '{"version": 2}'


def test_the_pose_tasks_take_an_address_and_a_path(tmp_path):
    address, path = "sim://argos3d-p310", tmp_path / "run.mcap"
    with devices.open(address) as camera:
        tasks.record(camera, path, frames=2)
    pose = tasks.set_pose(address, tasks.find_pose(path).pose)
    assert tasks.pose_of(path) is None and tasks.set_pose(path, pose) == tasks.pose_of(path)
    assert pose.height_mm == pytest.approx(tasks.find_pose(address).pose.height_mm, abs=20)
    assert tasks.forget_pose(str(path)) and tasks.pose_of(address) == pose


def stored(fixture, folder, name):
    data_folder(folder).mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "fixtures" / fixture, data_folder(folder) / name)


def test_a_pose_of_format_2_opens():
    stored("pose-v2.json", "poses", "simulated-argos3d-p310-100001.json")
    assert tasks.pose_of("sim://argos3d-p310") == frames.Pose(1250.5, 31.5, -2.25, 90, 400, -150)


def test_a_survey_result_of_format_1_opens():
    stored("survey-result-v1.json", "surveys", "simulated-tim-up-19k-s3-eth-77.json")
    kept = kept_traits("tim-up-19k-s3-eth", 77, "127.0.0.1", Version(1, 6, 0))
    assert kept == Traits("1.6.0", single_reads=True, late_destination=True)
