"""A progress bar that appears only once work proves long."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from ..quiet import ignoring

_SILENT_SECONDS = 2.0
_Step = TypeVar("_Step")


def with_progress(steps: Sequence[_Step], title: str) -> Iterator[_Step]:
    """The bar is not made in advance, since in a notebook each one is a widget."""
    started = time.monotonic()
    done = 0
    while done < len(steps) and time.monotonic() - started <= _SILENT_SECONDS:
        yield steps[done]
        done += 1
    if done < len(steps):
        yield from _with_bar(steps[done:], title)


def _with_bar(steps: Sequence[_Step], title: str) -> Iterable[_Step]:
    is_disabled = os.environ.get("TQDM_DISABLE", "").lower() not in ("", "0", "false")
    if is_disabled or sys.stderr is None or getattr(sys.stderr, "closed", False):
        return steps
    from tqdm import TqdmWarning

    with ignoring(TqdmWarning):  # without ipywidgets, tqdm warns and draws text
        from tqdm.auto import tqdm
    hidden = False if "ipykernel" in sys.modules else None  # None: show in terminals only
    return tqdm(steps, title, leave=False, disable=hidden)
