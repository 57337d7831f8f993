import re
import runpy
import shutil

import matplotlib.pyplot as plt
import pytest

import xbootband as xb
from benchmarks import report

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    page.name: blocks
    for page in PAGES
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "datasets", "docs/datasets")
    namespace = {"__name__": "__main__"}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), namespace)
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
        plt.close("all")
    assert capsys.readouterr().out or any(hasattr(value, "tau_") for value in namespace.values())


def test_melanoma_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["melanoma.py"])
    runpy.run_path(str(ROOT / "docs" / "examples" / "melanoma.py"))
    assert re.search(r"^ +7 +0\.493 ", capsys.readouterr().out, re.M)
    assert (tmp_path / "melanoma.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_those_of_the_committed_results(page):
    text = page.read_text("utf-8")
    assert report.fill_tables(text) == text


def test_every_public_name_is_in_the_reference():
    modules = [xb, xb.adapters, xb.coverage, xb.datasets]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    documented = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    assert set(documented) == public - {module.__name__ for module in modules}
