"""Adds advice to errors that a user's file raises here, but would not raise as a script."""

import re
from collections.abc import Sequence
from pathlib import Path


def advice_for(error: BaseException, files: Sequence[str]) -> str:
    """Return a sentence to add to the error's message, or "" if there is nothing to add.

    `files` are the user's source files, starting with the one that they named.
    """
    if isinstance(error, ModuleNotFoundError) and files:
        file = Path(files[0])
        if package := next((one for one in file.parents if one.name == error.name), None):
            module = ".".join(file.relative_to(package.parent).with_suffix("").parts)
            return (
                f". If that is the package of your file, work in {package.parent} and name the "
                f"policy as {module}:NAME"
            )
    unpickled = re.match(r"Can't get attribute '(\w+)' on <module '[\w.]*__main__'", str(error))
    if isinstance(error, AttributeError) and unpickled:
        name = unpickled[1]
        return (
            f". The script that saved this object defined {name} itself: import or define {name} "
            f"in your file, and write `import __main__; __main__.{name} = {name}` before loading"
        )
    return ""
