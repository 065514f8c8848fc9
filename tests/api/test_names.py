"""The promised names. A name may be added here, and never taken away."""

import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import tofstudio

PROMISED = {
    "frames": """Frame Reason FileError StudioError UsageError points_mm distance_mm has_point Lens lens_of read_lens
        write_lens Filters Region Quality Progress Cancelled can_make_points Pose FloorFit Findings Warmup Linearity
        Precision SideBySide Scene z_mm height_mm Check Limit Setup FrameResult CheckResult StateChange""",
    "devices": """open Device DeviceError FileError StudioError UsageError DeviceInfo Stats Notice Caution Action
        Playback FramesDropped""",
    "tasks": """Series read_series save_series Clips list_events recorded_setup
        Task record Recorder RecordingStatus LastSeconds export ExportResult measure_quality Sweep SweepResult
        SweepStep Tune Tuning TuneFigures NotRestored current_lens approximate_lens
        load_lens forget_lens LensLearning RegisterWrite save_profile read_profile
        Profile compare_profile Comparison ProfileLoad ProfileResult discover diagnose network_settings NetworkChange
        FleetTask FleetFlash FleetProfileLoad FleetSave CameraOutcome check_profile name_of set_name
        compare_profiles ProfileDifference run_ros_node survey plan_survey SurveyResult
        Flash FlashResult simulate serve Server UnsavedSettings pose_of set_pose forget_pose find_pose merge_clouds
        MergeResult measure_warmup measure_linearity measure_precision measure_scene compare OffsetCorrection
        SettingsComparison Study Requirement Verdict measure_repeatability check read_setup save_setup""",
    "widgets": """prepare Session DistanceView ImageView CloudView ThermalView ProfileView HeightMapView
        StackCloudView RegisterForm ColourView""",
    "devices.kit": """Action Address Bus Cancelled Caution ConnectionLost Demo DeviceError DeviceInfo Driver EndOfStream
        Exposure Family FileDriver FileError FileKind Frame Level Notice Playback Progress Reading Readout Reason
        Refused Registers Rule Stats UsageError check_contract load_map""",
}
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "scripts/reference.py"))["Reference"]()


@pytest.mark.parametrize("package", PROMISED)
def test_a_package_exports_its_promised_names_and_no_others(package):
    module = importlib.import_module(f"tofstudio.{package}")
    assert sorted(module.__all__) == sorted(PROMISED[package].split())
    assert all(name in dir(module) and getattr(module, name) for name in module.__all__)


def test_the_reference_is_what_the_docstrings_say(reference):
    stale = [
        name for name, text in reference.pages.items() if (ROOT / "docs" / name).read_text("utf-8") != text
    ]
    assert not stale, "Run scripts/reference.py"


def test_each_promised_parameter_result_and_attribute_is_documented(reference):
    assert reference.gaps == []


def test_the_page_for_drivers_names_only_what_the_kit_exports():
    page = (ROOT / "docs/adding-a-device.md").read_text(encoding="utf-8")
    named = set(re.findall(r"(?<!-)\bkit\.(\w+)", page))
    assert named and named <= set(PROMISED["devices.kit"].split())


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(ImportError, match="recrod"):
        from tofstudio.tasks import recrod  # noqa: F401


def test_the_package_runs_knows_its_version_and_is_typed():
    shown = subprocess.run([sys.executable, "-m", "tofstudio", "--version"], capture_output=True, text=True)
    assert shown.stdout == f"ToF Studio {tofstudio.__version__}\n"
    assert (Path(tofstudio.__file__).parent / "py.typed").exists()
