"""Read and write a study's results file.

The file has a header line of JSON, and then one line of JSON per finished chunk of data sets.
Chunks are appended and flushed one at a time, so an interrupted study can be resumed. Every line
carries the study's identifier, so that lines written by another study can be ignored.
"""

import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .._support._errors import warn

FORMAT = 2
_KIND = "xbootband coverage study"
# The header fields that a file of format 1 lacks.
_FORMAT_1 = {
    "study": None,
    "revision": 1,
    "tallies": ["n_covered", "n_miss_below", "n_miss_above", "n_unfitted", "area", "survival_area"],
}

# Maps (scenario index, first data set) to a list with each estimator's totals by name.
Chunks = dict[tuple[int, int], list[dict[str, float]]]


@dataclass
class Results:
    """A study's settings and labels, and the totals of its finished chunks.

    `revision` is the `REVISION` of the code that computed the totals, and `tallies` names the
    totals in the order in which the file stores them.
    """

    settings: dict[str, Any]
    labels: dict[str, Any]
    revision: int
    tallies: list[str]
    chunks: Chunks
    study: str | None = None  # the identifier on every line of the file; None in format 1

    def datasets(self, first: int) -> range:
        """Return the numbers of the data sets in the chunk that starts at `first`."""
        return range(first, min(first + self.settings["chunk_size"], self.settings["n_datasets"]))

    def all_chunks(self) -> list[tuple[int, int]]:
        """Return the key (scenario index, first data set) of every chunk, finished or not."""
        firsts = range(0, self.settings["n_datasets"], self.settings["chunk_size"])
        return [
            (index, first) for first in firsts for index in range(len(self.labels["scenarios"]))
        ]

    def named(self, rows: list[list[float | None]]) -> list[dict[str, float]]:
        """Return each estimator's row of totals as a dict by name, omitting missing totals."""
        return [
            {name: float(x) for name, x in zip(self.tallies, row, strict=True) if x is not None}
            for row in rows
        ]


def read_results(path: Path) -> Results:
    """Return the study in a results file, warning of and omitting any inconsistent chunks."""
    first, _, rest = path.read_bytes().partition(b"\n")
    results = _read_header(first, path)
    expected, n_estimators = set(results.all_chunks()), len(results.labels["estimators"])
    suspect = set()
    # Text after the last newline is from an interrupted write. That chunk will be run again.
    for number, line in enumerate(rest.split(b"\n")[:-1], start=2):
        try:
            record = json.loads(line)
            if record.get("study") != results.study:
                continue
            key, totals = (record["scenario"], record["first"]), results.named(record["tallies"])
            matches_header = key in expected and len(totals) == n_estimators
        except (ValueError, TypeError, KeyError, AttributeError):
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and it will be run again."
            ) from None
        if not matches_header or (
            results.study is None and results.chunks.get(key, totals) != totals
        ):
            suspect.add(key)
        results.chunks.setdefault(key, totals)
    if suspect:
        warn(
            f"Another study seems to have written to {path}: {len(suspect)} chunks contradict "
            "each other or the header, and are left out. Others may be foreign too. Run the "
            "study again on a new path."
        )
        results.chunks = {key: each for key, each in results.chunks.items() if key not in suspect}
        results.revision = 0  # of unknown origin, and so never resumed
    return results


def _read_header(line: bytes, path: Path) -> Results:
    """Return the study that a header line describes, with no chunks yet."""
    try:
        header = json.loads(line)
        is_newer = header["kind"] == _KIND and header["format"] > FORMAT
        if header["kind"] == _KIND and not is_newer:
            header |= _FORMAT_1 if header["format"] == 1 else {}
            names = ("settings", "labels", "revision", "tallies", "study")
            return Results(chunks={}, **{name: header[name] for name in names})
    except (ValueError, TypeError, KeyError):
        is_newer = False
    if is_newer:
        raise ValueError(
            f"{path} has format {header['format']}, and this xbootband reads up to format "
            f"{FORMAT}. Upgrade xbootband."
        )
    raise ValueError(f"{path} is not the results file of a study. Choose another path.")


class ResultsFile:
    """A writer that appends a study's chunks, as long as the file still belongs to that study."""

    def __init__(self, path: Path, results: Results, header: bytes) -> None:
        self._path, self._results, self._header = path, results, header
        self._is_lost = False

    @classmethod
    def create(cls, path: Path, results: Results) -> Self:
        """Write a new file atomically, and give `results` a new study identifier."""
        results.study = uuid.uuid4().hex
        names = ("study", "revision", "tallies", "settings", "labels")
        header = _line({"kind": _KIND, "format": FORMAT} | {n: getattr(results, n) for n in names})
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.{results.study}.tmp")
        try:
            with draft.open("wb") as file:
                _write(file, header + b"".join(_chunk_line(results, key) for key in results.chunks))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return cls(path, results, header)

    @classmethod
    def resume(cls, path: Path, results: Results) -> Self:
        """Reopen a file for appending, dropping any incomplete last line.

        A file of format 1, or one whose header has no newline, is rewritten in the current format.
        """
        content = path.read_bytes()
        if results.study is None or b"\n" not in content:
            return cls.create(path, results)
        if not content.endswith(b"\n"):
            os.truncate(path, content.rindex(b"\n") + 1)
        return cls(path, results, content[: content.index(b"\n") + 1])

    def save(self, key: tuple[int, int]) -> None:
        """Append a finished chunk. If the file is gone or replaced, warn once and stop saving."""
        if self._is_lost or self._append(_chunk_line(self._results, key)):
            return
        self._is_lost = True
        warn(
            f"{self._path} was deleted or replaced while its study ran. The study goes on and "
            "returns its table, but saves nothing more. Give each study a path of its own."
        )

    def _append(self, line: bytes) -> bool:
        """Append the line if the file still has this study's header, and return whether it did."""
        try:
            # One handle checks and writes, so the file cannot be swapped in between.
            flags = os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0)
            file = os.fdopen(os.open(self._path, flags), "r+b")
        except FileNotFoundError:
            return False
        with file:
            if file.readline() != self._header:
                return False
            file.seek(0, os.SEEK_END)
            _write(file, line)
        return True


def _chunk_line(results: Results, key: tuple[int, int]) -> bytes:
    rows = [[totals.get(name) for name in results.tallies] for totals in results.chunks[key]]
    return _line({"study": results.study, "scenario": key[0], "first": key[1], "tallies": rows})


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _write(file: Any, content: bytes) -> None:
    """Write the bytes, and wait until they have reached the disk."""
    file.write(content)
    file.flush()
    os.fsync(file.fileno())
