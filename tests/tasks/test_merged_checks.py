from support.mixed_camera import TIM, MixedCamera, scene
from tofstudio import tasks

SETUP = """format = "tofstudio-setup"
version = 1
filters = { merge_bursts = true }

[[check]]
name = "floor"
kind = "zone"
x_mm = [0, 1]
y_mm = [0, 1]
z_mm = [0, 1]
"""


def test_set_up_keeps_the_merge_and_its_checks_see_whole_bursts(tmp_path):
    (tmp_path / "typed.toml").write_text(SETUP)
    tasks.save_setup(tasks.read_setup(tmp_path / "typed.toml"), tmp_path / "saved.toml")
    view = scene((12, 500, 50_000), (12, 3000, 200))
    settings = {"NofSequ": 2, "IntegrationTime": 2900, "IntTimeSeq1": 200, "Framerate": 4}
    with MixedCamera(TIM, view, **settings).opened() as camera:
        results = list(tasks.check(camera, tasks.read_setup(tmp_path / "saved.toml"), frames=3))
    assert [result.frame["valid"].all() for result in results] == [True] * 3
