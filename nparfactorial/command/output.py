"""The command's output: its formats, and the files or stream that it goes to."""

import argparse
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import DesignError
from ..report.formats import latex, render
from ..report.formats.excel_file import as_xlsx
from ..report.formats.files import write_whole
from ..report.formats.word_file import as_docx


class Format(NamedTuple):
    write: Callable[[list[render.Section]], str | bytes]
    suffixes: tuple[str, ...]
    is_binary: bool = False


def _as_html(sections: list[render.Section]) -> str:
    """Character references need no declared encoding."""
    return render.as_html(sections).encode("ascii", "xmlcharrefreplace").decode()


FORMATS = {
    "text": Format(render.as_text, (".txt",)),
    "html": Format(_as_html, (".html", ".htm")),
    "latex": Format(latex.as_latex, (".tex",)),
    "json": Format(render.as_json, (".json",)),
    "csv": Format(render.as_csv, (".csv",)),
    "docx": Format(as_docx, (".docx",), is_binary=True),
    "xlsx": Format(as_xlsx, (".xlsx",), is_binary=True),
}


def chosen_format(arguments: argparse.Namespace) -> Format:
    """Refuses, before the analysis runs, an output that could not be written or opened."""
    path = arguments.output and Path(arguments.output)
    name = arguments.format
    if not path:
        if FORMATS[name or "text"].is_binary and sys.stdout.isatty():
            raise DesignError(f"--format {name} needs a file. Add --output results.{name}")
        return FORMATS[name or "text"]
    evident = next(
        (k for k, known in FORMATS.items() if path.suffix.lower() in known.suffixes), None
    )
    if not (name or evident):
        endings = ", ".join(known.suffixes[0] for known in FORMATS.values())
        raise DesignError(f"End the name after --output in one of {endings}, or add --format.")
    if name and evident not in (None, name, "text"):
        raise DesignError(f"--format {name} contradicts the name {path.name!r}. Leave it out.")
    is_data = (
        path.exists() and os.path.exists(arguments.file or "") and path.samefile(arguments.file)
    )
    if is_data:
        raise DesignError("--output names the data file, which it would replace. Choose another.")
    if not path.parent.is_dir():
        raise DesignError(f"There is no folder {str(path.parent)!r} for --output. Create it first.")
    return FORMATS[str(name or evident)]


def _write(target: str, content: bytes, what: str = "to") -> None:
    try:
        write_whole(target, content)
    except OSError as error:
        raise DesignError(f"Cannot write {what} {target!r}: {error.strerror}.") from None


def emit(content: str | bytes, target: str | None) -> None:
    if target:
        _write(target, f"{content}\n".encode() if isinstance(content, str) else content)
        return
    try:
        if isinstance(content, bytes):
            sys.stdout.buffer.write(content)
            sys.stdout.flush()
        else:
            encoding = sys.stdout.encoding or "utf-8"
            print(content.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        # Python would try to flush the rest again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # then a reader, such as head, has seen enough
            raise DesignError(f"Cannot write to standard output: {error.strerror}.") from None


def save_plot(draw: Callable[[], Any], target: str) -> None:
    os.environ["MPLBACKEND"] = "agg"
    axes = draw()
    drawn = io.BytesIO()
    figure = getattr(axes, "flat", [axes])[0].figure
    try:
        figure.savefig(drawn, format=Path(target).suffix[1:].lower(), dpi=300)
    except Exception as error:  # each format has its own, such as that of a missing TeX
        raise DesignError(f"Cannot write the plot to {target!r}: {error}") from None
    _write(target, drawn.getvalue(), "the plot to")
