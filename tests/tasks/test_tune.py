import json

import numpy as np
import pytest

from support.mixed_camera import P310, TIM, MixedCamera, fitp, scene
from tofstudio import frames, tasks
from tofstudio.app.cli.dispatch import main
from tofstudio.devices import DeviceError, kit
from tofstudio.frames import Filters, Region, UsageError
from tofstudio.frames.measure.exposure import Trial, patches_with_margin

WALL = scene((24, 2000, 2000))
HALL = scene((16, 2500, (400, 4000)), (8, 8600, 500))
SHINY = scene((10, 400, (30_000, 90_000)), (10, 1500, (900, 5000)), (4, 3000, 260))
GRADIENT = scene((24, 1800, (150, 400_000)))
TWO_WORLDS = scene((12, 500, (40_000, 70_000)), (12, 4000, (170, 500)))
CASES = {
    "wall": (P310, WALL, {}),
    "hall": (P310, HALL, {}),
    "wall at the end of a range": (P310, scene((24, 4990, 600)), {}),
    "shiny": (P310, SHINY, {}),
    "shiny in sunlight": (P310, SHINY, {"ambient": 40_000}),
    "shiny without amplitude": (P310, SHINY, {"amplitude": False}),
    "dim in sunlight": (P310, scene((24, 2000, (250, 900))), {"ambient": 30_000, "Framerate": 10}),
    "dim beside bright without amplitude": (
        P310,
        scene((18, 900, 8000), (6, 9000, 260)),
        {"amplitude": False},
    ),
    "dark only at high frequencies": (
        P310,
        scene((6, 825, (731, 3180)), (6, 882, (60_409, 120_578)), (6, 2660, (2048, 3246)), (6, 2163, 10_000)),
        {"Framerate": 10},
    ),
    "narrow window in a burst": (
        TIM,
        scene((6, 2638, (207, 1063)), (18, 900, 80_000)),
        {"Framerate": 10, "ambient": 30_000, "amplitude": False},
    ),
    "gradient": (P310, GRADIENT, {}),
    "two worlds": (TIM, TWO_WORLDS, {"Framerate": 4}),
    "gradient in a burst": (TIM, GRADIENT, {"Framerate": 4}),
    "from a burst": (
        TIM,
        TWO_WORLDS,
        {"Framerate": 4, "NofSequ": 2, "IntegrationTime": 100, "IntTimeSeq1": 3000},
    ),
    "hall from a burst": (
        TIM,
        HALL,
        {"Framerate": 4, "NofSequ": 2, "IntegrationTime": 100, "IntTimeSeq1": 3000},
    ),
}


def best_of_a_full_search(camera, budget):
    """Over 60 times at each frequency that reaches the whole scene, and over their pairs where there are bursts."""
    most_us, best = budget * 250 // camera.values()["Framerate"], 0
    times_us = np.geomspace(camera.map.find("IntegrationTime").limits[0], most_us, 60).astype(int)
    for frequency in camera.map.find("ModulationFrequency").choices:
        if 14_989_623 / frequency > camera.view[0].max():
            valid = np.array([camera.shoot(time_us, frequency)["valid"] for time_us in times_us])
            best = max(best, valid.mean(axis=(1, 2)).max())
            for one, one_us in zip(valid, times_us, strict=True):
                if "NofSequ" in camera.map and (others := valid[times_us + one_us <= most_us]).size:
                    best = max(best, (one | others).mean(axis=(1, 2)).max())
    return best


@pytest.mark.parametrize("case", CASES)
def test_tuning_comes_near_a_full_search_without_wrapping_or_heat(case):
    model, view, options = CASES[case]
    camera, budget = MixedCamera(model, view, **options), {P310: 240, TIM: 50}[model]
    with camera.opened() as device:
        tuning = tasks.Tune(device).run()
        assert camera.words == camera.saved
        changes = tasks.RegisterWrite(device, tuning.settings).run()
        merged = Filters(merge_bursts=True).apply(device.frames())
        shots = [next(merged) for _ in range(12)][6:]
        tasks.RegisterWrite(device, [(c.entry.name, c.before) for c in reversed(changes)]).run()
    fill = np.mean([shot["valid"] for shot in shots])
    assert fill >= best_of_a_full_search(MixedCamera(model, view, **options), budget) - 0.02
    assert tuning.fill_rate == pytest.approx(fill, abs=0.01)
    assert all(np.abs(shot["distance"] - view[0])[shot["valid"]].max() < 2000 for shot in shots)
    assert tuning.wrapped_share == 0
    assert max(camera.heats) <= budget + 1e-6
    assert camera.words == camera.saved


def tuned(camera, **options):
    with camera.opened() as device:
        return tasks.Tune(device, **options).run()


def test_highest_frequency_that_reaches_is_chosen_and_the_wrapped_pixels_are_found():
    camera = MixedCamera(P310, HALL)
    tuning = tuned(camera)
    assert tuning.settings == {"IntegrationTime": 1500, "ModulationFrequency": 1500}
    assert tuning.before.wrapped_share == pytest.approx(1 / 3)
    assert (tuning.wrapped(camera.shoot(1500, 2000)) == (HALL[0] > 7500)).all()
    assert not tuning.wrapped(camera.shoot(1500, 1500)).any()


def test_only_the_region_counts():
    settings = tuned(MixedCamera(P310, HALL), region=Region(0, 0, 32, 16)).settings
    assert settings["ModulationFrequency"] == 3000


def test_what_a_lower_frame_rate_would_buy_comes_true():
    view = scene((12, 2000, 1500), (12, 3000, 150))
    notes = " ".join(tuned(MixedCamera(P310, view)).notes)
    assert "50.0 % of the region stays too dark" in notes and "about 100 % at 20 Hz" in notes
    assert tuned(MixedCamera(P310, view, Framerate=20)).fill_rate > 0.99


def test_burst_is_proposed_only_where_one_exposure_falls_short():
    assert tuned(MixedCamera(TIM, TWO_WORLDS, Framerate=4)).settings["NofSequ"] == 2
    assert tuned(MixedCamera(TIM, WALL, Framerate=4)).settings["NofSequ"] == 1


def test_automatic_exposure_is_turned_off_first():
    camera = MixedCamera(P310, WALL, **{"Mode1.Aec": 1})
    assert next(iter(tuned(camera).settings.items())) == ("Mode1.Aec", 0)
    assert camera.words == camera.saved


def restart_at_the_second_time(camera):
    times = []

    def on_write(name, word):
        if name == "IntegrationTime":
            times.append(word)
        if len(times) == 2 and not camera.known_restarts:
            camera.restart()

    camera.on_write = on_write


def test_trial_is_repeated_after_a_restart():
    camera = MixedCamera(P310, SHINY)
    restart_at_the_second_time(camera)
    tuning = tuned(camera)
    assert "repeated" in tuning.notes[-1] and tuning.fill_rate > 0.67
    assert camera.words == camera.saved


def test_restart_to_a_higher_frame_rate_ends_tuning_within_the_budget():
    camera = MixedCamera(P310, SHINY, Framerate=5)
    camera.saved = camera.map.defaults()
    camera.move = lambda count, distance: (camera.restart() if count == 8 else None) or distance
    with pytest.raises(DeviceError, match="lost settings"):
        tuned(camera)
    assert max([*camera.heats, fitp(camera.values())]) <= 240


def test_pixels_that_move_are_left_out():
    camera = MixedCamera(P310, HALL)
    camera.move = lambda count, distance: np.where(np.arange(32) < count % 6, 1200, distance)
    tuning = tuned(camera)
    assert tuning.settings == {"IntegrationTime": 1500, "ModulationFrequency": 1500}
    assert "Something moved in" in tuning.notes[-1]


def passer_by(count, distance):
    return np.where((np.arange(32) - count) % 32 < 6, 1200, distance)


@pytest.mark.parametrize(
    ("view", "move", "why"),
    [
        (WALL, passer_by, "moved"),
        (WALL, lambda count, distance: distance + 15 * count, "moved"),
        (scene((24, 3000, 5)), None, "no pixel.*too dark"),
        (scene((24, 100, 1e9)), None, "no pixel.*too bright"),
    ],
)
def test_unfit_scene_gives_the_reason_and_no_advice(view, move, why):
    camera = MixedCamera(P310, view)
    camera.move = move or camera.move
    with pytest.raises(DeviceError, match=why):
        tuned(camera)
    assert camera.words == camera.saved


@pytest.mark.parametrize("silently", [False, True])
def test_refused_value_gives_the_reason_and_no_advice(silently):
    def on_write(name, word):
        if (name, word) != ("ModulationFrequency", 3000):
            return None
        if silently:
            return 2500
        raise kit.Refused("Illegal write.")

    camera = MixedCamera(P310, SHINY)
    camera.on_write = on_write
    with pytest.raises(DeviceError, match="did not take ModulationFrequency"):
        tuned(camera)
    assert camera.words == camera.saved


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"budget": 0.01}, "beyond the heat budget"),
        ({"budget": float("nan")}, "number above 0"),
        ({"region": frames.Region(30, 0, 9, 9)}, "reaches beyond"),
    ],
)
def test_wrong_options_are_refused(options, why):
    with pytest.raises(UsageError, match=why):
        tuned(MixedCamera(P310, WALL), **options)


def test_command_tunes_a_simulated_camera(capsys):
    assert main(["tune", "sim://argos3d-p310?scene=wall", "--region", "20%", "--apply", "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert said["settings"]["ModulationFrequency"] == 3000 and said["undo"]["ModulationFrequency"] == 2000
    assert said["fill_rate"] > 0.99 and said["wrapped_share"] == 0


def test_sweep_of_a_mixed_scene_points_to_tuning():
    with MixedCamera(P310, HALL).opened() as device:
        result = tasks.Sweep(device, "IntegrationTime", [1500], frames=4, region=1.0).run()
    assert "tasks.Tune" in result.verdict


def test_scene_with_passers_by_is_tuned():
    assert tasks.Tune("sim://argos3d-p310?scene=ceiling").run().fill_rate > 0.9


def test_command_refuses_a_thermal_module(capsys):
    assert main(["tune", "sim://vm-050"]) == 2
    assert "no exposure that can be tuned" in capsys.readouterr().err


def test_few_very_noisy_pixels_do_not_pass_for_moving():
    chance, region = np.random.default_rng(0), Region(0, 0, 32, 24)
    for _ in range(20):
        depths = chance.normal(7000, 600, (4, 24, 32))
        shots = [
            frames.Frame({"distance": each}, (chance.random((24, 32)) > 0.4).astype(np.uint8), 0, 0, 0)
            for each in depths
        ]
        assert not patches_with_margin(Trial(shots, region, 500, 5e6, np.ones((24, 32), bool)).moving).any()
