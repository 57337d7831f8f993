"""Text that several public docstrings share, so that it is written only once.

A line of a docstring that holds only ``${name}`` is replaced by the text of that name, at the same
indentation. `help` and the API reference therefore show every parameter in full.
"""

import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TypeVar

Documented = TypeVar("Documented")
_PLACEHOLDER = re.compile(r"^( *)\$\{(\w+)\}$", re.MULTILINE)


def with_shared_text(*sources: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """Return a decorator that fills a docstring's placeholders from these mappings."""
    texts = {name: text for source in sources for name, text in source.items()}

    def filled(match: re.Match[str]) -> str:
        return textwrap.indent(textwrap.dedent(texts[match[2]]).strip("\n").rstrip(), match[1])

    def decorate(documented: Documented) -> Documented:
        if documented.__doc__:  # python -OO strips docstrings
            documented.__doc__ = _PLACEHOLDER.sub(filled, documented.__doc__)
        return documented

    return decorate
