import ast
import re
import runpy
import shutil

import pytest

import xbootband as xb
from benchmarks import api_reference, examples, report

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SHARED_WORDING = {"_errors.py", "_derived.py", "_overlap.py"}  # they pass on words made elsewhere
# These pages run studies or fit forests.
SIMULATING = {
    "tutorial.md",
    "choosing.md",
    "extending.md",
    "studies.md",
    "gallery.md",
    "adjusted.md",
}  # studies and forests
WITH_EXAMPLES = [page for page in examples.PAGES if "```python" in page.read_text("utf-8")]
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")


def words_and_numbers(text):
    numbers = [float(each.replace(",", "")) for each in NUMBER.findall(text)]
    return re.sub(r"[-\s]+", " ", NUMBER.sub("#", text)), numbers


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.simulation] * (page.name in SIMULATING), id=page.name)
        for page in WITH_EXAMPLES
    ],
)
def test_examples_print_what_their_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "datasets", "docs/datasets")
    text = page.read_text("utf-8")
    current = examples.fill_outputs(text, lambda figure, name: figure.draw_without_rendering())
    (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, (current, text))
    assert words == shown_words, "Run python -m benchmarks.examples"
    # The seeds are fixed, but another processor or library may round a last digit the other way.
    assert numbers == pytest.approx(shown_numbers, rel=0.01, abs=0.001)


def test_melanoma_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["melanoma.py"])
    runpy.run_path(str(ROOT / "docs" / "examples" / "melanoma.py"))
    assert re.search(r"^ +7 +0\.493 ", capsys.readouterr().out, re.M)
    assert (tmp_path / "melanoma.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_tables_are_those_of_the_committed_results(page):
    text = page.read_text("utf-8")
    assert report.fill_tables(text) == text


def test_the_reference_is_current_and_has_every_public_name():
    for page, text in api_reference.pages().items():
        assert page.read_text("utf-8") == text, "Run python -m benchmarks.api_reference"
    text = "".join(api_reference.pages().values())
    modules = [xb, xb.adapters, xb.coverage, xb.datasets]
    public = {name for module in modules for name in module.__all__}
    assert set(re.findall(r"^## `(\w+)`", text, re.M)) == public - {
        "adapters",
        "coverage",
        "datasets",
    }


def test_each_warning_can_be_looked_up():
    rows = re.findall(r'^\| (".*?") \|', (ROOT / "docs" / "warnings.md").read_text("utf-8"), re.M)
    phrases, everything, missing = re.findall(r'"(.*?)"', " ".join(rows)), [], []

    def words(node):
        return [n.value for n in ast.walk(node) if isinstance(getattr(n, "value", None), str)]

    for path in (ROOT / "xbootband").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        everything += words(tree)
        for call in ast.walk(tree):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "warn":
                text = " ".join(words(call))
                if path.name not in SHARED_WORDING and not any(each in text for each in phrases):
                    missing.append(f"{path.name}: {text}")
    assert missing == []
    assert [each for each in phrases if not any(each in text for text in everything)] == []
