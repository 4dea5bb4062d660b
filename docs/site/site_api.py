"""The API reference: each name in each package's `__all__`."""

import inspect
import pkgutil
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from public_names import member_docstring, members, public_packages
from sphinx.util.typing import stringify_annotation

ARRAY_LIKE = stringify_annotation(ArrayLike, "smart")
SHORTER = {
    ARRAY_LIKE: "ArrayLike",
    ARRAY_LIKE.replace(" | str |", " |", 1): "ArrayLike",  # in a union that began with str
    stringify_annotation(NDArray[Any], "smart"): "NDArray",
    **{
        stringify_annotation(NDArray[one], "smart"): f"NDArray[{one.__name__}]"
        for one in (np.float64, np.int64, np.bool_)
    },
    "<factory>": "...",  # a dataclass's default, which Sphinx cannot parse
}


def entry(name, value):
    if not inspect.isclass(value):
        return f".. auto{'function' if callable(value) else 'data'}:: {name}"
    directive = f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {name}"
    listed = ", ".join(members(value))
    return f"{directive}\n   :members: {listed}\n   :undoc-members:" if listed else directive


def reference():
    homes = {}
    for package in public_packages():
        title = package.__name__
        yield f"{title}\n{'-' * len(title)}\n\n.. module:: {title}"
        for name in package.__all__:
            value = getattr(package, name)
            home = homes.setdefault((name, id(value)), title)
            if home == title:
                yield entry(name, value)
            else:
                yield f"`{name}` is also here: see :py:obj:`{home}.{name}`."


def fill_in(app, docname, source):
    if docname == "docs/site/api":
        source[0] = "\n\n".join([source[0], *reference()])


def as_list_table(match):
    header, _, *rows = match[0].splitlines()
    cells = (row.strip("| ").split("|") for row in [header, *rows])
    items = ("   * - " + "\n     - ".join(cell.strip() for cell in row) for row in cells)
    return ".. list-table::\n   :header-rows: 1\n\n" + "\n".join(items) + "\n"


def from_markdown(app, what, name, value, options, lines):
    """Docstrings use Markdown's headings, tables and `plural`s, which autodoc does not read."""
    text = re.sub(r"^#+ ", ".. rubric:: ", "\n".join(lines) + "\n", flags=re.M)
    text = re.sub(r"(?<!\S)(`[\w.]+`)(?=\w)", r"\1\\ ", text)
    lines[:] = re.sub(r"(^\|.*\|\n){2,}", as_list_table, text, flags=re.M).split("\n")


def inherit_docstring(app, what, name, value, options, lines):
    if what in ("method", "property") and not any(lines):
        owner, _, member = name.rpartition(".")
        lines[:] = member_docstring(pkgutil.resolve_name(owner), member).splitlines()


def shorten_types(app, what, name, value, options, signature, returned):
    """Python has expanded numpy's aliases, to three lines each."""

    def shorten(text):
        for long, short in SHORTER.items():
            text = text and text.replace(long, short)
        return text

    return shorten(signature), shorten(returned)


def setup(app):
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", inherit_docstring, priority=400)  # before napoleon
    app.connect("autodoc-process-docstring", from_markdown)
    app.connect("autodoc-process-signature", shorten_types)
