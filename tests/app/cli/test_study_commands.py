import json

import pytest
from PIL import Image

from support.recordings import write_recording
from support.studied import patches, wall, warming


@pytest.fixture
def record(tmp_path):
    return lambda name, frames: write_recording(tmp_path / name, list(frames), cloud=False, registers="false")


def test_warmup_of_a_recording(cli, record):
    found = json.loads(
        cli("warmup", record("a.mcap", warming(count=150, noise_mm=1)), "--tolerance", "4", "--json").stdout
    )
    assert [found[key] for key in ("warmup_s", "drift_mm", "mm_per_k")] == pytest.approx(
        [966, -20, -1.25], rel=0.05
    )


def test_linearity_takes_typed_distances_and_continues_a_study(cli, record, tmp_path):
    for mm in (500, 1000, 1500, 2000):
        record(f"{mm}.mcap", wall(mm, offset_mm=20))
    few = cli("linearity", "500=500.mcap", "1m=1000.mcap", cwd=tmp_path, status=2)
    assert "Too few distances" in few.stderr
    assert "1000 mm" in few.stdout
    twice = cli("linearity", "0,5 m=500.mcap", "1m=500.mcap", "--study", "s.tofstudy", cwd=tmp_path, status=2)
    assert "same frames" in twice.stderr
    more = ("150", "cm=1500.mcap", "2m=2000.mcap", "--study", "s.tofstudy", "--json")
    found = json.loads(cli("linearity", *more, cwd=tmp_path).stdout)
    assert [row["known_mm"] for row in found["data"]] == [500, 1500, 2000]
    assert found["offset_mm"] == pytest.approx(20, abs=1)
    assert found["wiggling_mm"] is None
    write = ("linearity", "--study", "s.tofstudy", "--write-offset", "sim://argos3d-p310")
    assert "--yes" in cli(*write, cwd=tmp_path, status=2).stderr
    assert "DistOffset4" in cli(*write, "--yes", cwd=tmp_path).stderr
    assert "DISTANCE=FILE" in cli("linearity", "500.mcap", status=2).stderr


def test_a_study_gathers_and_reports(cli, record, tmp_path):
    a, b, study = record("a.mcap", patches(0, 5)), record("b.mcap", patches(1, 5)), tmp_path / "s.tofstudy"
    assert "On 18 % reflectivity" in cli("precision", a, "--reflectivity", "18%", "--study", study).stdout
    assert "Note: Only 5 frames" in cli("compare", a, b, "--study", study).stdout
    assert "given twice" in cli("compare", a, a, status=2).stderr
    cli("compare", b, a, "--study", study)
    shown = cli("study", study, "--remove", 3, "--report", tmp_path / "s.html").stdout
    assert "2. Comparison" in shown
    assert "3. Comparison" not in shown
    assert "Only 5 frames" in (tmp_path / "s.html").read_text("utf-8")
    before = a.read_bytes()
    assert "no study" in cli("precision", a, "--study", a, status=1).stderr
    assert a.read_bytes() == before
    assert "18%" in cli("precision", a, "--reflectivity", "0.18", status=2).stderr


def test_precision_is_a_bound_until_the_reflectivity_is_given(cli, record):
    path = record("a.mcap", patches(count=5))
    shown = " ".join(cli("precision", path).stdout.split())
    assert "up to at least" in shown and "Give it with --target-reflectivity" in shown
    assert json.loads(cli("precision", path, "--target-reflectivity", "40%", "--json").stdout)["bounds"] == {}


def test_a_picture_without_a_unit_gives_its_fill_rate_and_asks_for_the_rest(cli, tmp_path):
    Image.fromarray(wall(1500)[0]["distance"]).save(path := tmp_path / "depth.png")
    found = json.loads(cli("quality", path, "--json").stdout)
    assert found["fill_rate"] == 1 and "unit" in found["missing"]["temporal_noise_mm"]
    assert "?unit=mm" in cli("warmup", path, status=2).stderr
    assert "lens" in json.loads(cli("quality", f"{path}?unit=mm", "--json").stdout)["missing"]["tilt_deg"]
