"""A quantity over a whole recording."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from support.recordings import noisy_frame, write_recording
from tofstudio import devices
from tofstudio.frames.checks.setup import Check, Setup
from tofstudio.frames.errors import Cancelled, FileError, UsageError
from tofstudio.frames.formats.mcap import messages
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.progress import Progress
from tofstudio.tasks.recording.series import read_series, save_series
from tofstudio.tasks.recording.thinning import Sample, ThinnedCurve

COUNTERS = [65530, 65531, 65534, 1, 2, 900, 0, 1]


@pytest.fixture
def run(tmp_path):
    frames = [
        replace(noisy_frame(index), counter=counter, meta={"led_temp_c": 40 + index, "modulation_hz": 1})
        for index, counter in enumerate(COUNTERS)
    ]
    items = [Words({5: 1500}), *frames[:3], Words({5: 800}), *frames[3:]]
    return write_recording(tmp_path / "a.mcap", items, cloud=False)


def test_thinning_keeps_each_spike_a_gap_and_both_ends_in_few_points():
    odd = {777: 90.0, 30_001: -5.0, 41_234: math.nan, 49_990: 70.0}
    curve = ThinnedCurve(100)
    for number in range(50_001):
        curve.add(Sample(number, number / 40, odd.get(number, 40 + number % 3)))
    kept = [sample.number for sample in curve.samples()]
    assert {0, *odd, 50_000} <= set(kept) and kept == sorted(kept) and len(kept) < 310


def test_temperatures_and_registers_are_read_without_the_pictures(run, monkeypatch):
    with devices.open(run) as device:
        monkeypatch.setattr(messages, "_array", lambda *_, **__: 1 / 0)
        (heat,), (exposure,) = read_series(device, "temperatures"), read_series(device, "IntegrationTime")
        assert device.playback.position == -1
    assert (heat.label, heat.unit, heat.values.tolist()) == ("Illumination", "°C", list(range(40, 48)))
    assert exposure.values.tolist() == [1500] * 3 + [800] * 5


def test_lost_frames_are_counted_across_the_counters_turn_but_not_a_restart(run):
    assert read_series(run, "lost frames")[0].values.tolist() == [0, 0, 2, 2, 0, 897, 0, 0]


def test_a_device_with_another_counter_has_the_losses_that_were_marked(tmp_path):
    frames = [replace(noisy_frame(index), counter=2 * index, meta={}) for index in range(3)]
    items = [*frames[:2], TimelineMark(MarkKind.LOSS, "Frames lost on the way: 7"), frames[2]]
    path = write_recording(tmp_path / "a.mcap", items, cloud=False)
    assert read_series(path, "lost frames")[0].values.tolist() == [0, 0, 7]


def test_a_checks_figure_is_saved_for_every_frame_and_its_name_stays_text(run, tmp_path):
    setup, path = Setup([Check("=a", "region", {"corner": (0, 0), "opposite": (7, 7)})]), tmp_path / "a.csv"
    save_series(run, "=a.mean", path, setup=setup)
    head, *rows = csv.reader(path.open(encoding="utf-8-sig"))
    corners = [(noisy_frame(n)["distance"][:8, :8], noisy_frame(n)["valid"][:8, :8]) for n in range(8)]
    assert head == ["time", "seconds", "frame", "'=a.mean (mm)"]
    assert np.array([row[3] for row in rows], float) == pytest.approx([d[v].mean() for d, v in corners])
    with pytest.raises(FileError, match="already exists"):
        save_series(run, "temperatures", path)


def test_a_wrong_name_is_refused_and_cancelling_leaves_no_file(run, tmp_path):
    with pytest.raises(UsageError, match="'lost frames' or a recorded register"):
        read_series(run, "warmth")
    with pytest.raises(UsageError, match=r"in \.csv"):
        save_series(run, "temperatures", run, overwrite=True)
    progress = Progress(lambda done, _: (done or 0) > 0.5 and progress.cancel())
    with devices.open(run) as device, pytest.raises(Cancelled):
        save_series(device, "temperatures", tmp_path / "a.csv", progress=progress)
    assert list(tmp_path.iterdir()) == [run]
