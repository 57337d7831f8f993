"""Parallel execution of tasks through joblib, on whichever backend is active."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from joblib import effective_n_jobs, wrap_non_picklable_objects
from sklearn.utils.parallel import Parallel, delayed

Result = TypeVar("Result")
_TASKS_PER_WORKER = 4


def as_they_finish(tasks: Sequence[Callable[[], Result]], n_jobs: int | None) -> Iterator[Result]:
    """Run the tasks, each under the caller's scikit-learn settings, and yield their results."""
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator_unordered", batch_size=1)
    except ValueError:
        pass
    else:
        yield from parallel(delayed(task)() for task in tasks)
        return
    # The multiprocessing backend returns only whole lists, and cannot pickle a lambda by itself.
    with Parallel(n_jobs=n_jobs, batch_size=1) as parallel:
        size = _TASKS_PER_WORKER * effective_n_jobs(parallel.n_jobs)
        for first in range(0, len(tasks), size):
            batch = map(wrap_non_picklable_objects, tasks[first : first + size])
            yield from parallel(delayed(operator.call)(task) for task in batch)
