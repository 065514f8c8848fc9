"""All Python in the manual and in the design runs, through public names alone, and without Qt unless it shows views."""

import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.forked import run_python
from support.lab import Lab, Remote
from tofstudio.app.cli.dispatch import command_names

ROOT = Path(__file__).parents[2]
# The driver of adding-a-device.md is a package, which tests/devices/test_plug_ins.py installs and runs.
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if page.stem != "adding-a-device"
]
NO_QT = "import sys; sys.modules.update(PySide6=None, pyqtgraph=None, OpenGL=None)\n"
HOST_PROGRAM = """
from PySide6.QtWidgets import QApplication, QVBoxLayout, QWidget
app = QApplication([])
window = QWidget()
layout = QVBoxLayout(window)
"""
STAND_IN_FOR_ROS = """
import pytest, support.ros_stand_in
nodes = support.ros_stand_in.install(pytest.MonkeyPatch())
"""
STOP_AT_THE_FIRST_FRAME = """
from tofstudio.frames.errors import Cancelled
from tofstudio.tasks.ros.topics import Topics
def publish(*arguments, publish=Topics.publish):
    publish(*arguments)
    raise Cancelled()
Topics.publish = publish
"""

SCRIPTS = {
    "info": "assert camera.info.model == 'argos3d-p310' and camera.status()",
    "get": "assert camera.registers['IntegrationTime'] == 1500",
    "set": "tasks.RegisterWrite(camera, {'IntegrationTime': '1.4 ms'}).run(); assert camera.registers[5] == 1400",
    "registers": "assert dict(camera.registers)['IntegrationTime'] == 1400",
    "do": "assert 'save' in camera.actions and camera.do('save', yes=True)",
    "profile": "tasks.save_profile(camera, 'a.toml'); camera.registers[5] = 900\n"
    "assert sum(row.differs for row in tasks.compare_profile(camera, 'a.toml')) == 1\n"
    "tasks.ProfileLoad(camera, 'a.toml').run(); assert camera.registers[5] == 1400",
    "record": "assert tasks.record(camera, 'a.mcap', frames=3).frames == 3",
    "export": "assert tasks.export(camera, 'a.ply').frames == 1",
    "quality": "assert abs(tasks.measure_quality(camera, distance_mm=1500, frames=4).error_mm) < 50",
    "sweep": "assert len(tasks.Sweep(camera, 'IntegrationTime', [500, 1000], frames=3).run().steps) == 2",
    "tune": "assert tasks.Tune(camera).run().fill_rate > 0.9 and camera.registers[5] == 1400",
    "check": "spot = frames.Check('a', 'spot', {'at': (80, 60)}, {'value': frames.Limit(max=100)})\n"
    "assert [result.state for result in tasks.check('a.mcap', frames.Setup([spot]))] == ['fail'] * 3",
    "lens": "assert tasks.current_lens(camera).source == 'camera'",
    "pose": "tasks.set_pose(camera, frames.Pose(1200, 10, 0)); assert tasks.pose_of(camera).height_mm == 1200",
    "merge": "tasks.merge_clouds([camera], 'room.ply'); assert os.path.getsize('room.ply') > 100_000",
    "warmup": "assert tasks.measure_warmup(camera, seconds=0.5).warmup_s is None",
    "linearity": "assert tasks.measure_linearity({'1.5 m': 'a.mcap'}, frames=3).next_distance_mm != 1500",
    "precision": "precision = tasks.measure_precision(camera, frames=10); assert precision.noise_at(1000) > 0",
    "compare": "assert tasks.compare('a.mcap', camera, frames=3).difference_mm.shape == (120, 160)",
    "study": "tasks.Study('a.tofstudy').add(precision); tasks.Study('a.tofstudy').save_report('a.html')\n"
    "assert precision.title in open('a.html', encoding='utf-8').read()",
    "serve": "with tasks.serve(camera, port=0) as server, devices.open(server.address) as far:\n"
    "    assert far.registers['IntegrationTime'] == 1400",
    "ros": STAND_IN_FOR_ROS + "assert tasks.run_ros_node('a.mcap') == 3",
    "discover": "assert [found.ip for found in tasks.discover()] == ['192.168.0.10']",
    "doctor": "assert not any(finding.is_fault for finding in tasks.diagnose(camera))",
    "network": "assert tasks.NetworkChange(camera, ip='192.168.0.55').run(yes=True).reached",
    "flash": "assert tasks.Flash(camera, 'firmware.ldr').run(yes=True).confirmed",
    "simulate": "with tasks.simulate('argos3d-p310') as other: assert other.address.startswith('tcp://127.')",
}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


FIRST_EXAMPLES = [*examples(ROOT / "README.md"), examples(ROOT / "docs/python.md")[0]]


def beside_a_camera(folder, *pieces):
    """Runs Python on a computer of its own, which has a camera at the factory address."""
    (folder / "firmware.ldr").write_bytes(random.Random(0).randbytes(4000))
    with Lab() as lab:
        lab.camera("argos3d-p310")
        script = Remote(lab.host)
        script(f"{NO_QT}import os; os.chdir({str(folder)!r})")
        for piece in pieces:
            script(piece)


def run(code, folder, cold=True):
    """`cold` takes a new interpreter, which has imported nothing yet."""
    assert not re.search(r"\._(?!_|simulator )|tofstudio\.(app|(frames|tasks|widgets)\.)", code), (
        "a private name"
    )
    if "run_ros_node" in code:
        return beside_a_camera(
            folder, STAND_IN_FOR_ROS, STOP_AT_THE_FIRST_FRAME, code, "assert nodes[0].destroyed"
        )
    if re.search(r"\d+\.\d+\.\d+\.\d+|discover\(|diagnose\(\)", code.replace("127.0.0.1", "")):
        return beside_a_camera(folder, code)
    program = code if "widgets" in code else NO_QT + code
    if cold or "widgets" in code:
        result = subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, cwd=folder, timeout=150
        )
    else:
        result = run_python(program, cwd=folder)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return None


@pytest.mark.parametrize(
    "code",
    [pytest.param(code, id=f"{page.stem}-{n}") for page in PAGES for n, code in enumerate(examples(page), 1)],
)
def test_the_manuals_examples_run(code, tmp_path):
    run(code, tmp_path, cold=code in FIRST_EXAMPLES)


def test_the_designs_script_runs(shared, tmp_path):
    run(examples(shared / "design.md")[0], tmp_path)
    assert {"wall.html", "run.mcap", "test.mcap", "wall.ply", "bench.toml"} <= {
        p.name for p in tmp_path.iterdir()
    }


def test_the_designs_qt_program_runs(shared, tmp_path):
    run(HOST_PROGRAM + examples(shared / "design.md")[1] + "assert layout.count() == 2", tmp_path)


def test_the_designs_checks_run_on_its_set_up(shared, tmp_path):
    design = shared / "design.md"
    setup = re.search(r"^```toml\n(.*?)^```", design.read_text(encoding="utf-8"), re.M | re.S)[1]
    (tmp_path / "line.toml").write_text(setup, encoding="utf-8")
    before = """from tofstudio import frames, tasks
tasks.record("sim://argos3d-p310?scene=wall", "wall.mcap", frames=4)
"""
    run(before + examples(design)[2] + "assert abs(result['parcel'].length_mm - 600) < 30", tmp_path)


def test_each_command_has_a_script():
    assert sorted(SCRIPTS) == command_names()


def test_a_script_does_what_each_command_does_without_qt(tmp_path):
    opening = "from tofstudio import devices, frames, tasks\ncamera = devices.open('192.168.0.10')"
    beside_a_camera(tmp_path, opening, *SCRIPTS.values(), "camera.close()")
