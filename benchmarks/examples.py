"""Run the manual's examples, and write what they print and draw into the pages.

Run it in the root of the checkout. Name pages to rewrite those alone. What a Python block prints,
with any warnings, goes in a text block right after it. If an image in `figures/` comes next, it is
redrawn from the block's current figure. The blocks of one page share their variables.
"""

import io
import re
import sys
import textwrap
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
from matplotlib import pyplot as plt

from xbootband import BandWarning

from .figures import save
from .harness import HERE

PAGES = [HERE.parent / "README.md", *sorted((HERE.parent / "docs").glob("*.md"))]
WIDTH = 100
_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n.*?^```\n)?"
    r"(?=\s*!\[[^]]*\]\((?:docs/)?figures/(?P<figure>\w+)\.png\)|)",
    re.DOTALL | re.MULTILINE,
)


def output_of(code: str, namespace: dict[str, object]) -> str:
    """Run a block, and return what it prints, with its warnings in their places."""
    printed = io.StringIO()

    def show(message: Warning, category: type, *where: object) -> None:
        if category is BandWarning:
            print(textwrap.fill(f"BandWarning: {message}", WIDTH), file=printed)

    with (
        redirect_stdout(printed),
        warnings.catch_warnings(action="always", category=BandWarning),
        pd.option_context("display.width", WIDTH, "display.max_columns", 20),
    ):
        warnings.showwarning = show
        exec(code, namespace)
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().rstrip().splitlines())


def fill_outputs(text: str, use_figure: Callable[[plt.Figure, str], None]) -> str:
    """Return a page with its examples' current outputs, and hand each figure to `use_figure`."""
    namespace: dict[str, object] = {"__name__": "__main__"}

    def fill(example: re.Match[str]) -> str:
        output = output_of(example["code"], namespace)
        if example["figure"]:
            use_figure(plt.gcf(), example["figure"])
        plt.close("all")
        return f"```python\n{example['code']}```\n" + f"\n```text\n{output}```\n" * bool(output)

    return _EXAMPLE.sub(fill, text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(fill_outputs(page.read_text("utf-8"), save), "utf-8")
