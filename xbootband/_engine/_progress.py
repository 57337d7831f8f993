"""Progress bars, one for each phase of a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

from tqdm.auto import tqdm

Advance = Callable[[int], object]


def unwatched(amount: int) -> None:
    """Ignore a report of progress, where no bar is wanted."""


@contextmanager
def progress(verbose: bool, phase: str, total: int = 1, unit: str = "step") -> Iterator[Advance]:
    """Yield a thread-safe function that advances a bar, and fill the bar on completion."""
    if not verbose:
        yield unwatched
        return
    lock = Lock()
    with tqdm(total=total, desc=phase, unit=unit) as bar:

        def advance(amount: int) -> None:
            with lock:
                bar.update(amount)

        yield advance
        advance(total - bar.n)
