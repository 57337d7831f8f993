"""A study's results file: a header line of JSON, then one line per finished chunk."""

import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .._support._errors import warn

FORMAT = 2
_KIND = "xbootband coverage study"
_FORMAT_1 = {
    "study": None,
    "revision": 1,
    "tallies": ["n_covered", "n_miss_below", "n_miss_above", "n_unfitted", "area", "survival_area"],
}

# By (scenario, first data set): for each estimator, its totals by name.
Chunks = dict[tuple[int, int], list[dict[str, float]]]


@dataclass
class Results:
    """A study, and the chunks of it that are finished."""

    settings: dict[str, Any]
    labels: dict[str, Any]
    revision: int
    tallies: list[str]
    chunks: Chunks
    study: str | None = None  # the mark on its file's lines, which format 1 lacks

    def datasets(self, first: int) -> range:
        return range(first, min(first + self.settings["chunk_size"], self.settings["n_datasets"]))

    def all_chunks(self) -> list[tuple[int, int]]:
        firsts = range(0, self.settings["n_datasets"], self.settings["chunk_size"])
        return [
            (index, first) for first in firsts for index in range(len(self.labels["scenarios"]))
        ]

    def named(self, rows: list[list[float | None]]) -> list[dict[str, float]]:
        return [
            {name: float(x) for name, x in zip(self.tallies, row, strict=True) if x is not None}
            for row in rows
        ]


def read_results(path: Path) -> Results:
    first, _, rest = path.read_bytes().partition(b"\n")
    results = _read_header(first, path)
    expected, n_estimators = set(results.all_chunks()), len(results.labels["estimators"])
    doubted = set()
    # What follows the last newline was cut short by a kill, and will be run again.
    for number, line in enumerate(rest.split(b"\n")[:-1], start=2):
        try:
            record = json.loads(line)
            if record.get("study") != results.study:
                continue
            key, totals = (record["scenario"], record["first"]), results.named(record["tallies"])
            fits = key in expected and len(totals) == n_estimators
        except (ValueError, TypeError, KeyError, AttributeError):
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and it will be run again."
            ) from None
        if not fits or (results.study is None and results.chunks.get(key, totals) != totals):
            doubted.add(key)
        results.chunks.setdefault(key, totals)
    if doubted:
        warn(
            f"Another study seems to have written to {path}: {len(doubted)} chunks contradict "
            "each other or the header, and are left out. Others may be foreign too. Run the "
            "study again on a new path."
        )
        results.chunks = {key: each for key, each in results.chunks.items() if key not in doubted}
        results.revision = 0  # of unknown origin, and so never resumed
    return results


def _read_header(line: bytes, path: Path) -> Results:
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
    """Appends a study's chunks, for as long as the file at its path is that study's."""

    def __init__(self, path: Path, results: Results, header: bytes) -> None:
        self._path, self._results, self._header = path, results, header
        self._is_lost = False

    @classmethod
    def create(cls, path: Path, results: Results) -> Self:
        """Write the file whole, or leave the path as it was."""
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
        content = path.read_bytes()
        if results.study is None or b"\n" not in content:
            return cls.create(path, results)
        if not content.endswith(b"\n"):
            os.truncate(path, content.rindex(b"\n") + 1)
        return cls(path, results, content[: content.index(b"\n") + 1])

    def save(self, key: tuple[int, int]) -> None:
        if self._is_lost or self._append(_chunk_line(self._results, key)):
            return
        self._is_lost = True
        warn(
            f"{self._path} was deleted or replaced while its study ran. The study goes on and "
            "returns its table, but saves nothing more. Give each study a path of its own."
        )

    def _append(self, line: bytes) -> bool:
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
    file.write(content)
    file.flush()
    os.fsync(file.fileno())
