import itertools
import threading
from contextlib import closing

import pytest

from tofstudio.frames import parallel
from tofstudio.frames.parallel import map_in_order


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)


def test_results_keep_their_order_when_a_later_item_ends_first():
    second_ended = threading.Event()

    def work(item):
        if item == 0:
            assert second_ended.wait(10)
        second_ended.set()
        return item * 2

    assert list(map_in_order(work, range(20))) == list(range(0, 40, 2))


def test_an_endless_source_is_read_only_a_little_ahead_and_closing_ends_the_threads():
    source = itertools.count()
    before = set(threading.enumerate())
    with closing(map_in_order(str, source)) as results:
        assert next(results) == "0"
    assert next(source) <= 4
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("failing", ["work", "source"])
def test_an_error_comes_after_the_results_before_it(failing):
    def divide(item):
        return 6 // item

    if failing == "work":
        results = map_in_order(divide, [3, 2, 1, 0, 6])
    else:
        results = map_in_order(int, map(divide, [3, 2, 1, 0, 6]))
    assert list(itertools.islice(results, 3)) == [2, 3, 6]
    with pytest.raises(ZeroDivisionError):
        next(results)
