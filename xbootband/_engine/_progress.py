"""Progress bars, one for each phase of a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

from tqdm.auto import tqdm

Advance = Callable[[int], object]


def unwatched(amount: int) -> None:
    """Stands in for a bar where none is wanted."""


@contextmanager
def progress(verbose: bool, phase: str, total: int = 1, unit: str = "step") -> Iterator[Advance]:
    """Gives a function that moves the bar on, from any thread. The bar ends full."""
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
