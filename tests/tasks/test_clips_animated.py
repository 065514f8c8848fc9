"""Exports as animated WebP and GIF."""

import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence

from support.recordings import write_recording
from tofstudio import tasks
from tofstudio.frames import parallel
from tofstudio.frames.checks.limits import Limit
from tofstudio.frames.checks.setup import Check, Setup
from tofstudio.frames.errors import Cancelled, FileError, UsageError
from tofstudio.frames.formats.clip import animation
from tofstudio.frames.formats.clip.sheet import CANVAS, Sheet
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.frame import Frame, Reason
from tofstudio.frames.progress import Progress
from tofstudio.tasks.checks.file import setup_text
from tofstudio.tasks.exports import clip

# In the picture of a clip with one view.
MIDDLE, TOP_LEFT = (368, 296), (60, 70)


def heat(index, time_s, degrees=20.0):
    reason = np.zeros((6, 8), np.uint8)
    reason[0, 0] = Reason.DEAD
    values = np.full((6, 8), degrees, np.float32)
    values[5, 7], values[5, 0] = degrees + 1, 10
    time_us = round(time_s * 1e6)
    return Frame({"temperature": values}, reason, index, time_us, 1_800_000_000 * 10**9 + time_us * 1000)


def recording(folder, times_s, degrees=None):
    degrees = degrees or [20] * len(times_s)
    frames = [heat(index, *each) for index, each in enumerate(zip(times_s, degrees, strict=True))]
    write_recording(folder / "run.mcap", frames)
    return folder / "run.mcap"


def opened(path):
    with Image.open(path) as image:
        return [(each.convert("RGB"), each.info["duration"]) for each in ImageSequence.Iterator(image)]


@pytest.fixture
def texts(monkeypatch):
    drawn, draw = [], Sheet.text

    def noting(self, x, y, text, *others, **options):
        drawn.append(text)
        return draw(self, x, y, text, *others, **options)

    monkeypatch.setattr(Sheet, "text", noting)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)  # so that the pictures' texts don't mingle
    return drawn


@pytest.mark.parametrize("suffix", [".webp", ".gif"])
def test_a_clip_keeps_the_pace_and_its_colour_range_and_shortens_a_gap(tmp_path, texts, suffix):
    run = recording(tmp_path, [0, 0.1, 0.3, 60.3], [20, 20, 20, 80])
    result = tasks.export(run, tmp_path / f"clip{suffix}")
    pictures, durations = zip(*opened(*result.files), strict=True)
    assert durations == (100, 200, 2000, 1000)
    assert "The next frame comes 60.0 s later. The clip shortens the wait." in texts
    # On a scale from 10 to 81 °C, 20 °C is ironbow's second stop, and 80 °C is nearly white.
    assert pictures[0].getpixel(MIDDLE) == pytest.approx((0x2A, 0, 0x8C), abs=10)
    assert min(pictures[3].getpixel(MIDDLE)) > 200
    assert pictures[0].getpixel(TOP_LEFT) == pytest.approx((0, 0xE5, 0xFF), abs=10) and "dead" in texts


def test_fast_frames_are_thinned_so_that_no_browser_slows_the_clip(tmp_path):
    run = recording(tmp_path, [index / 200 for index in range(41)])
    durations = [each for _, each in opened(*tasks.export(run, tmp_path / "clip.gif").files)][:-1]
    assert min(durations) >= 20 and sum(durations) == pytest.approx(200, abs=30)


def test_a_check_held_from_before_the_range_fails_in_its_first_picture(tmp_path, texts):
    run = recording(tmp_path, [0, 1, 2, 3, 4], [20, 80, 80, 80, 80])
    check = Check("Größe µ", "spot", {"at": (3, 3), "channel": "temperature"})
    check = replace(check, limits={next(iter(check.figures)): Limit(max=50, hold_s=1.5)})
    result = tasks.export(run, tmp_path / "clip.gif", start_s=3, seconds=0.5, setup=Setup([check]))
    assert result.frames == 1 and "Fail" in texts and "Pass" not in texts
    assert any(text.startswith("Größe µ: 80") for text in texts)


def test_a_clip_follows_the_recorded_set_ups_and_shows_a_fault_that_began_before_it(tmp_path, texts):
    def setup_mark(name):
        setup = Setup([Check(name, "spot", {"at": (3, 3), "channel": "temperature"})])
        return TimelineMark(MarkKind.SETUP, "Set-up", setup=setup_text(setup))

    fault = TimelineMark(MarkKind.FAULT, "Too hot", subject="heat")
    cleared = TimelineMark(MarkKind.CLEARED, "Cool again", subject="heat")
    items = [setup_mark("old"), heat(0, 0), setup_mark("early"), fault, heat(1, 1), heat(2, 2)]
    write_recording(tmp_path / "run.mcap", [*items, setup_mark("late"), cleared, heat(3, 3)])
    tasks.export(tmp_path / "run.mcap", tmp_path / "clip.gif", start=2)
    last = len(texts) - texts[::-1].index("Temperature")
    before, after = "\n".join(texts[:last]), "\n".join(texts[last:])
    assert "early: 20" in before and "Too hot" in before and "old: 20" not in before
    assert "late: 20" in after and "Cool again" in after and "Too hot" not in after


def test_the_font_has_units_and_accents():
    def drawn(text):
        sheet = Sheet((40, 20), CANVAS)
        sheet.text(0, 0, text)
        return sheet.image.tobytes()

    assert len({drawn(char) for char in "°µ≈±→äéЖ\ue123"}) == 9


def test_a_huge_clip_is_refused_with_a_time_lapse_that_fits(tmp_path, monkeypatch):
    run = recording(tmp_path, [index / 10 for index in range(60)])
    monkeypatch.setattr(clip, "MOST_PICTURES", 8)
    with pytest.raises(UsageError, match=r"over 8 pictures.*time lapse of \d+") as refusal:
        tasks.export(run, tmp_path / "clip.gif")
    assert not (tmp_path / "clip.gif").exists()
    lapse = int(str(refusal.value).split()[-1].rstrip("."))
    assert 4 < tasks.export(run, tmp_path / "clip.gif", time_lapse=lapse).frames <= 8
    monkeypatch.setattr(clip, "MOST_BYTES", 1000)
    with pytest.raises(UsageError, match="would take about"):
        tasks.export(run, tmp_path / "other.gif", frames=5)


@pytest.mark.parametrize("write", [animation.write_webp, animation.write_gif])
def test_pictures_are_let_go_while_the_clip_is_written(tmp_path, write):
    made = []

    def pictures():
        for shade in range(20):
            assert sum(each() is not None for each in made) <= 3
            picture = Image.new("RGB", (8, 8), (10 * shade,) * 3)
            made.append(weakref.ref(picture))
            yield picture

    greys = [np.arange(256, dtype=np.uint8).repeat(3)] if write is animation.write_gif else []
    with (tmp_path / "clip").open("wb") as stream:
        write(stream, pictures(), [50] * 20, *greys)
    shades = [picture.getpixel((4, 4))[0] for picture, _ in opened(tmp_path / "clip")]
    assert shades == pytest.approx(range(0, 200, 10), abs=4)


def test_refusals_and_a_cancel_leave_the_folder_as_it_was(tmp_path):
    run, target = recording(tmp_path, [0, 0.1, 0.2]), tmp_path / "clip.webp"
    with pytest.raises(UsageError, match=r"no view 'cloud'\. Choose from: temperature"):
        tasks.export(run, target, channel="cloud")
    with pytest.raises(UsageError, match="made from a recording"):
        tasks.export([heat(0, 0)], target)
    with pytest.raises(UsageError, match=r"are for \.webp and \.gif"):
        tasks.export(run, tmp_path / "a.npz", time_lapse=2)
    progress = Progress(lambda share, _: share > 0.3 and progress.cancel())
    with pytest.raises(Cancelled):
        tasks.export(run, target, progress=progress)
    assert list(tmp_path.iterdir()) == [run]
    target.write_bytes(b"mine")
    with pytest.raises(FileError, match="already exists"):
        tasks.export(run, target)


def test_the_command_needs_no_qt(tmp_path):
    run = recording(tmp_path, [0, 0.1, 0.2, 0.3])
    script = "import sys, runpy; sys.modules.update(PySide6=None, pyqtgraph=None)\n"
    script += "runpy.run_module('tofstudio', run_name='__main__')"
    options = ["--start", "2", "--seconds", "0.15", "--time-lapse", "2"]
    subprocess.run([sys.executable, "-c", script, "export", run, tmp_path / "a.webp", *options], check=True)
    assert [duration for _, duration in opened(tmp_path / "a.webp")] == [50, 1000]


@pytest.mark.parametrize("size_px", [2, 3])
def test_dots_cover_each_other_as_if_drawn_one_by_one(size_px):
    random = np.random.default_rng(size_px)
    points, colours = random.uniform(-3, 30, (300, 2)), random.integers(0, 2**32, 300, np.uint32)
    sheet, plain = Sheet((27, 19), CANVAS), Sheet((27, 19), CANVAS)
    sheet.dots(points, colours, size_px)
    for (x, y), colour in zip(points, colours.tolist(), strict=True):
        if 0 <= x < 27 - size_px and 0 <= y < 19 - size_px:
            square = int(x), int(y), int(x) + size_px, int(y) + size_px
            plain.image.paste(tuple(colour.to_bytes(4)[1:]), square)
    assert np.array_equal(sheet.image, plain.image)
