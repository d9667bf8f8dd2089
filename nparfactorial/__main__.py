"""The command line: nparfactorial FORMULA FILE."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from . import datasets, read_data
from .command import flags
from .command.analysis import analysed
from .command.from_pilot import plan_from
from .command.output import chosen_format, emit
from .errors import USER_ERRORS


def _data(arguments: argparse.Namespace) -> Any:
    if arguments.file is None:
        return datasets.load(arguments.example)
    data = read_data(arguments.file, **flags.given(arguments, flags.FILE))
    for note in data.attrs["notes"]:
        flags.tell("note", note)
    return data


def main(argv: Sequence[str] | None = None) -> int:
    arguments = flags.parsed(argv)
    in_plan = flags.plans(arguments)
    tell = partial(flags.tell, in_plan=in_plan)
    work = plan_from if in_plan else analysed
    try:
        write = chosen_format(arguments).write
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            sections = work(_data(arguments), arguments)
        emit(write(sections), arguments.output)
    except (*USER_ERRORS, ImportError, OSError) as error:  # the last, of a library's own files
        tell("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
