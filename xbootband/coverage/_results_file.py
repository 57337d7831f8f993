"""A study's results file: a header line of JSON, then one line per finished chunk."""

import json
import os
from pathlib import Path
from typing import Any

FORMAT = 1
_KIND = "xbootband coverage study"

Chunks = dict[tuple[int, int], list[list[float]]]


def read_results(path: Path) -> tuple[dict[str, Any], Chunks]:
    """The header, and the tallies by (scenario, first data set)."""
    first, _, rest = path.read_bytes().partition(b"\n")
    try:
        header = json.loads(first)
        is_ours = header["kind"] == _KIND
    except (ValueError, TypeError, KeyError):
        is_ours = False
    if not is_ours:
        raise ValueError(f"{path} is not the results file of a study. Choose another path.")
    if header["format"] > FORMAT:
        raise ValueError(
            f"{path} has format {header['format']}, and this xbootband reads up to format "
            f"{FORMAT}. Upgrade xbootband."
        )
    chunks: Chunks = {}
    # What follows the last newline was cut short by a kill, and will be run again.
    for number, line in enumerate(rest.split(b"\n")[:-1], start=2):
        try:
            record = json.loads(line)
            chunks[record["scenario"], record["first"]] = record["tallies"]
        except (ValueError, TypeError, KeyError):
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and it will be run again."
            ) from None
    return header, chunks


def open_results(path: Path, settings: dict[str, Any], labels: dict[str, Any]) -> Chunks:
    """Start the file, or check that it holds this study and return what is finished."""
    if not path.exists() or not path.stat().st_size:
        header: dict[str, Any] = {
            "kind": _KIND,
            "format": FORMAT,
            "settings": settings,
            "labels": labels,
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.{os.getpid()}.tmp")
        _append_line(draft, header)
        draft.replace(path)
        return {}
    header, chunks = read_results(path)
    changed = [name for name, value in settings.items() if header["settings"].get(name) != value]
    if changed:
        raise ValueError(
            f"{path} holds a study with other settings: {', '.join(changed)}. Restore them to "
            "resume it, or choose another path."
        )
    os.truncate(path, path.read_bytes().rindex(b"\n") + 1)
    return chunks


def save_chunk(path: Path, scenario: int, first: int, tallies: list[list[float]]) -> None:
    _append_line(path, {"scenario": scenario, "first": first, "tallies": tallies})


def _append_line(path: Path, record: dict[str, Any]) -> None:
    with path.open("ab") as file:
        file.write(json.dumps(record).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
