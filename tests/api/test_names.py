"""The promised names. A name may be added here, and never taken away."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tofstudio

PROMISED = {
    "frames": """Frame Reason FileError StudioError UsageError points_mm distance_mm has_point Lens lens_of read_lens
        write_lens Filters Region Quality Progress Cancelled can_make_points Pose FloorFit Findings Warmup Linearity
        Precision SideBySide Scene""",
    "devices": """open Device DeviceError FileError StudioError UsageError DeviceInfo Stats Notice Caution Action
        Playback FramesDropped""",
    "tasks": """Task record Recorder RecordingStatus LastSeconds export ExportResult measure_quality Sweep SweepResult
        SweepStep NotRestored current_lens load_lens forget_lens LensLearning RegisterWrite save_profile read_profile
        Profile compare_profile Comparison ProfileLoad ProfileResult discover diagnose network_settings NetworkChange
        Flash FlashResult simulate serve Server UnsavedSettings pose_of set_pose forget_pose find_pose merge_clouds
        MergeResult measure_warmup measure_linearity measure_precision measure_scene compare OffsetCorrection
        SettingsComparison Study""",
    "widgets": """prepare Session DistanceView ImageView CloudView ThermalView ProfileView HeightMapView
        StackCloudView RegisterForm ColourView""",
}
PAGE = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("package", PROMISED)
def test_each_promised_name_is_exported_and_documented(package):
    module = importlib.import_module(f"tofstudio.{package}")
    for name in PROMISED[package].split():
        assert name in module.__all__ and name in dir(module) and getattr(module, name).__doc__, name
        assert re.search(rf"`[\w.]*\b{name}\b", PAGE), f"python.md lacks {name}"


@pytest.mark.parametrize("package", ["frames", "tasks", "widgets"])
def test_each_name_in_the_manuals_table_is_pinned(package):
    tables = PAGE.split(f"| in `tofstudio.{package}` |")[1:]
    table = "\n".join(each.partition("\n\n")[0] for each in tables)
    named = {name for cell in re.findall(r"^\|(.*?)\|", table, re.M) for name in re.findall(r"`(\w+)", cell)}
    assert named and named <= set(PROMISED[package].split())


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(ImportError, match="recrod"):
        from tofstudio.tasks import recrod  # noqa: F401


def test_the_package_runs_knows_its_version_and_is_typed():
    shown = subprocess.run([sys.executable, "-m", "tofstudio", "--version"], capture_output=True, text=True)
    assert shown.stdout == f"ToF Studio {tofstudio.__version__}\n"
    assert (Path(tofstudio.__file__).parent / "py.typed").exists()
