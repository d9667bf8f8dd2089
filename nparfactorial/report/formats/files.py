"""Write a file whole or not at all."""

import errno
import io
import os
import secrets
import shutil
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ...errors import DesignError

Target: TypeAlias = str | os.PathLike[str] | BinaryIO


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Into a file beside it, which takes its place only once it is complete."""
    given = Path(path)
    if given.exists() and not given.is_file():  # a device or a pipe cannot be replaced
        given.write_bytes(content)
        return
    target = Path(os.path.realpath(given))  # so that a link stays one
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        draft.unlink(missing_ok=True)


def save(content: bytes, target: Any, suffix: str) -> None:
    """A whole document, to a path or to an empty file that is open for bytes."""
    if isinstance(target, str | os.PathLike) and not hasattr(target, "book"):
        path = Path(target).expanduser()
        if path.suffix.lower() != suffix:
            raise DesignError(
                f"This writes a {suffix} file, which would not open under the name {path.name!r}. "
                f"Use {path.stem + suffix!r}."
            )
        write_whole(path, content)
    elif (
        hasattr(target, "book") or isinstance(target, io.TextIOBase) or not hasattr(target, "write")
    ):
        raise DesignError(
            f"A {suffix} file goes to a path, or to a file opened with 'wb', and not to a "
            f"{type(target).__name__}."
        )
    elif getattr(target, "seekable", lambda: False)() and target.tell():
        raise DesignError(
            f"This file already holds something, and a {suffix} document after it would spoil "
            "both. Give each result a file of its own."
        )
    else:
        target.write(content)
