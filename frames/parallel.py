"""Work on several cores. Threads do, as NumPy, zlib and zstd free Python's lock while they work on large arrays."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Made = TypeVar("Made")

MOST_THREADS = 4  # more would wait for Python's lock, and each holds its item in memory


def usable_cores() -> int:
    """How many cores this process may run on, up to `MOST_THREADS`."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), MOST_THREADS)
    return min(os.cpu_count() or 1, MOST_THREADS)


def map_in_order(work: Callable[[Item], Made], items: Iterable[Item]) -> Generator[Made, None, None]:
    """Like `map`, but `work` runs on a thread for each core, with at most two items a thread under way.

    `items` is read on the caller's thread, a few items ahead, so report progress and cancel there or in the loop over
    the results. An error of `work` or of `items` is raised in its place, after the results before it. Closing the
    generator (`contextlib.closing`) drops the items not yet begun, and waits for the others.
    """
    threads = usable_cores()
    pool = ThreadPoolExecutor(threads, "work")
    under_way: deque[Future[Made]] = deque()
    source = iter(items)
    try:
        while True:
            try:
                item = next(source)
            except StopIteration:
                break
            except Exception as error:
                failed: Future[Made] = Future()
                failed.set_exception(error)
                under_way.append(failed)
                break
            under_way.append(pool.submit(work, item))
            while under_way and (len(under_way) >= 2 * threads or under_way[0].done()):
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
