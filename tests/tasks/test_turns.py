"""Threads of many devices take turns, and a stuck one holds nobody up."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tofstudio.tasks.turns import Turns, turns_paused


def test_only_one_thread_works_at_a_time():
    turns, working, start = Turns(patience_s=60), [], threading.Barrier(8)

    def work(number):
        start.wait()
        with turns.take():
            working.append(number)
            time.sleep(0.002)  # gives the others every chance to come in
            seen = list(working)
            working.remove(number)
        return seen

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(8))) == [[number] for number in range(8)]


def test_a_stuck_turn_is_waited_for_once_and_not_for_each_frame():
    turns = Turns(patience_s=0.05)

    def work():
        for _ in range(2000):  # waiting each time would take 100 s
            with turns.take():
                pass
        return True

    with ThreadPoolExecutor(1) as pool, turns.take():
        assert pool.submit(work).result(timeout=20)


def test_no_turn_begins_during_a_pause():
    turns, worked = Turns(patience_s=60), threading.Event()

    def work():
        with turns.take():
            worked.set()

    with ThreadPoolExecutor(1) as pool:
        with turns_paused():
            pool.submit(work)
            assert not worked.wait(0.05)
        assert worked.wait(20)


def test_late_work_does_not_pause():
    began_s = time.monotonic()
    with turns_paused(), Turns(patience_s=20).take(is_late=True):
        assert time.monotonic() - began_s < 10


def test_an_error_ends_the_turn():
    turns = Turns(patience_s=20)
    with pytest.raises(OSError, match="full"), turns.take():
        raise OSError("full")
    began_s = time.monotonic()
    with turns.take():
        assert time.monotonic() - began_s < 10
