"""Our tables after a spreadsheet has saved them."""

import csv
from dataclasses import replace

import pytest

from support.ceiling import box_under_ceiling
from tofstudio import devices, tasks

FRAME = box_under_ceiling()


@pytest.fixture
def rows(tmp_path):
    later = replace(FRAME, timestamp_us=51_234, host_time_ns=FRAME.host_time_ns + 50_000_000)
    with tasks.export([FRAME, later], tmp_path / "a.csv").path.open() as table:
        return list(csv.DictReader(table))


@pytest.fixture
def save(tmp_path):
    def write(rows, separator=","):
        with (tmp_path / "b.csv").open("w", newline="") as table:
            writer = csv.DictWriter(table, list(rows[0]), delimiter=separator)
            writer.writeheader()
            writer.writerows(rows)
        return tmp_path / "b.csv"

    return write


def check(path):
    with devices.open(path) as table:
        frame = table.playback[0]
        assert set(frame.channels) == {"distance", "amplitude"}
        assert (frame["distance"] == FRAME["distance"]).all() and (frame.reason == FRAME.reason).all()
        assert table.playback.time_at(1) == pytest.approx(0.05)
        return frame


def grouped(rows, mark):
    return [row | {"distance_mm": f"{int(row['distance_mm']):,}".replace(",", mark)} for row in rows]


@pytest.mark.parametrize(("digits", "time_ns"), [(14, 1_798_782_158_704_400_000), (5, 1_798_780 * 10**12)])
def test_a_clock_may_have_become_a_float(rows, save, digits, time_ns):
    assert rows[0]["host_time_ns"] == "1798782158704400000"
    saved = [row | {"host_time_ns": f"{int(row['host_time_ns']):.{digits}E}"} for row in rows]
    assert check(save(saved)).host_time_ns == time_ns


def test_columns_may_be_added_and_reordered(rows, save):
    check(save([{"note": "a, b\nc", **dict(reversed(row.items())), "twice": "#DIV/0!"} for row in rows]))


def test_thousands_are_read_where_the_decimal_mark_is_the_other_one(rows, save):
    check(save(grouped(rows, ",")))
    with_commas = [{name: cell.replace(".", ",") for name, cell in row.items()} for row in rows]
    check(save(grouped(with_commas, "."), ";"))


@pytest.mark.parametrize("columns", [8, None])
def test_a_point_that_may_mark_thousands_is_asked_about(rows, save, cli, tmp_path, columns):
    path = save([dict(list(row.items())[:columns]) for row in grouped(rows, ".")], ";")
    said = cli("export", path, tmp_path / "a.npz", status=1).stderr
    assert "in row 2, its column distance_mm has '3.917', whose point may mark thousands" in said


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: rows[40].update(amplitude="n/a"), "row 42, its column amplitude has 'n/a'"),
        (lambda rows: rows.pop(40), "row 42, its column 'column' should have 8"),
        (lambda rows: rows.pop(), "cut short within a frame, after row 1536"),
    ],
)
def test_an_error_names_its_place(rows, save, change, said):
    change(rows)
    with pytest.raises(devices.FileError, match=said):
        devices.open(save(rows))


def test_a_table_that_libreoffice_saved_opens(shared):
    with devices.open(shared / "data/foreign/pictures/libreoffice-saved.csv") as table:
        frame = table.playback[0]
    assert (frame["distance"][0, 0], frame.host_time_ns) == (2482, 1_798_782_158_704_400_000)
