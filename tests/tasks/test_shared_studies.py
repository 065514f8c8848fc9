"""A study's file under several programs, on a full disk, and at its limit."""

import errno
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from support.studied import wall, warming
from tofstudio import frames, tasks
from tofstudio.tasks.studies import file, measuring

ADDING = """
import sys
from tofstudio import frames, tasks
study = tasks.Study(sys.argv[1])
print(flush=True)
sys.stdin.read()
for number in range(15):
    study.add(frames.Findings(kind="quality", title=f"{sys.argv[2]} {number}", verdict=""))
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.tofstudy"


def note(title, size=0):
    return frames.Findings(kind="quality", title=title, verdict="x" * size)


def titles(path):
    return [each.title for each in tasks.Study(path).findings]


def at(known_mm, earlier=None, **meta):
    return tasks.measure_linearity({known_mm: wall(known_mm, **meta)}, earlier=earlier)


def distances(path):
    return [[station.known_mm for station in each.stations] for each in tasks.Study(path).findings]


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_processes_that_add_at_once_keep_all_their_results(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", ADDING, path, name], **pipes) for name in "ab"]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    for process in processes:
        with process:
            assert process.wait() == 0
    assert len(set(titles(path))) == 30


@pytest.mark.parametrize("first", [[], [400]])
def test_distances_that_are_measured_at_once_join_one_linearity(path, first):
    for known_mm in first:
        tasks.Study(path).add(at(known_mm))
    studies = {known_mm: tasks.Study(path) for known_mm in (500, 1000, 1500)}
    results = [(study, at(known_mm, study.linearity)) for known_mm, study in studies.items()]
    for study, result in results:
        kept = study.add(result)
    assert distances(path) == [[*first, 500, 1000, 1500]]
    assert kept.offset_mm == pytest.approx(0, abs=2)


def test_a_script_that_goes_on_from_its_own_result_keeps_the_others_distances(path):
    ours = tasks.Study(path)
    tasks.Study(path).add(at(500))
    ours.add(result := at(1000))
    ours.add(at(1500, result))
    assert distances(path) == [[500, 1000, 1500]]


def test_a_removed_distance_stays_away_and_one_added_meanwhile_stays(path):
    ours = tasks.Study(path)
    ours.add(at(1000, at(500)))
    theirs = tasks.Study(path)
    theirs.add(at(1500, theirs.linearity))
    ours.add(ours.linearity.without(0))
    theirs.add(at(2000, theirs.linearity))
    assert distances(path) == [[1000, 1500, 2000]]


@pytest.mark.parametrize(("anew", "hertz"), [(True, 20_000_000), (False, 30_000_000)])
def test_a_distance_that_must_not_join_is_kept_apart(path, anew, hertz):
    ours = tasks.Study(path)
    tasks.Study(path).add(at(500))
    ours.add(at(1000, modulation_hz=hertz), anew=anew)
    assert distances(path) == [[500], [1000]]


def test_a_result_that_could_not_be_saved_goes_with_the_next_change(path, monkeypatch):
    ours = tasks.Study(path)
    with monkeypatch.context() as patch, pytest.raises(frames.FileError, match="No space"):
        patch.setattr(os, "replace", disk_is_full)
        ours.add(note("first"))
    tasks.Study(path).add(note("theirs"))
    ours.add(note("second"))
    assert titles(path) == ["theirs", "first", "second"]


def test_a_failed_autosave_is_told_once_and_tried_again(path, monkeypatch):
    monkeypatch.setattr(file, "SAVE_EVERY_S", 0)
    monkeypatch.setattr(measuring, "WATCH_EVERY_S", 0)
    fates, working, told = [disk_is_full] * 3, os.replace, []
    monkeypatch.setattr(os, "replace", lambda *paths: (fates.pop() if fates else working)(*paths))
    result = tasks.measure_warmup(warming(count=8), watch=tasks.Study(path).autosave(told.append))
    assert len(told) == 2 and "No space" in told[0] and "works again" in told[1]
    assert [each.began for each in tasks.Study(path).findings] == [result.began]


def test_a_study_does_not_grow_past_what_opens(path, monkeypatch):
    monkeypatch.setattr(file, "_LIMIT_BYTES", 5000)
    study = tasks.Study(path)
    first = study.add(note("first", 3000))
    with pytest.raises(frames.FileError, match="begin another study"):
        study.add(note("second", 3000))
    assert titles(path) == ["first"]
    study.remove(first)
    assert titles(path) == ["second"]


def test_an_overgrown_study_opens_and_shrinks(path, monkeypatch):
    for title in "abc":
        tasks.Study(path).add(note(title, 3000))
    monkeypatch.setattr(file, "_LIMIT_BYTES", 5000)
    study = tasks.Study(path)
    study.remove(study.findings[0])
    assert titles(path) == ["b", "c"]


def test_a_result_that_would_not_open_again_is_refused(path):
    study = tasks.Study(path)
    study.add(note("good"))
    with pytest.raises(frames.FileError, match="would no longer open"):
        study.add(replace(note("bad"), columns=("a",), rows=((1e18,),)))
    assert titles(path) == ["good"]
