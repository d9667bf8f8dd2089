"""Silence one kind of a library's warnings, without touching what other threads filter."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def ignoring(category: type[Warning], module: str = "") -> Iterator[None]:
    """`module` is the start of the name of the module that warns.

    `catch_warnings` restores the whole list of filters. In two threads the later one restores what
    the earlier had set, and that stays for good. So this adds one filter, and removes that one.
    """
    filters: Any = warnings.filters
    entry = ("ignore", None, category, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)
