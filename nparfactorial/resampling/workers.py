"""Run batches of work through joblib, a wave at a time, with a progress bar."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import joblib

from .progress import with_progress

_Batch = TypeVar("_Batch")
_Done = TypeVar("_Done")


def in_parallel(
    work: Callable[[_Batch], _Done],
    batches: Iterator[_Batch],
    count: int,
    n_jobs: int | None,
    title: str,
) -> Iterator[_Done]:
    """In the order of the `count` batches, which are made only as they are needed."""

    def task(batch: _Batch) -> object:
        # The multiprocessing back end cannot pickle a closure.
        return joblib.delayed(joblib.wrap_non_picklable_objects(lambda: work(batch)))()

    with joblib.Parallel(n_jobs=n_jobs) as parallel:
        workers = joblib.effective_n_jobs(n_jobs)
        step = 1 if workers == 1 else 8 * workers
        for _ in with_progress(range(0, count, step), title):
            yield from parallel(map(task, islice(batches, step)))
