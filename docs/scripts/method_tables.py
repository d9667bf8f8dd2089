"""Write the tables of reference/tests.md from the records: python docs/scripts/method_tables.py."""

import re
from collections.abc import Iterable
from pathlib import Path

from nparfactorial.inference.methods import METHODS, directional_methods, named_methods
from nparfactorial.inference.records import Method

PAGE = Path(__file__).parents[1] / "reference" / "tests.md"
_BLOCK = re.compile(r"(?<=<!-- Written by method_tables.py -->\n\n).*?(?=\n\n<!-- End -->)", re.S)


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _accepts(method: Method) -> list[str]:
    needs = ", ".join(need.label for need in method.needs)
    return [needs or "any design", ", ".join(method.references)]


def tables() -> list[str]:
    directional = directional_methods()
    others = [
        [_code([method.called]), method.title, *_accepts(method)]
        for name, method in METHODS.items()
        if name not in directional | named_methods()
    ]
    named = [
        [
            _code([f'"{name}"']),
            method.estimand,
            " or ".join(method.takes),
            f'its own, for `"{method.family}"`' if method.adjustment else "`adjust=`",
        ]
        for name, method in named_methods().items()
    ]
    trends = [
        [_code([f'"{name}"']), method.use, *_accepts(method), _code(method.options)]
        for name, method in directional.items()
    ]
    defaults = [
        f'- `"{name}"`' + "".join(f", with {need.label}" for need in method.default_if)
        for name, method in directional.items()
        if method.default_if is not None
    ]
    return [
        _table(["call", "gives", "needs", "`inference=`"], others),
        _table(["method", "its estimate", "takes", "adjustment"], named),
        _table(["method", "use it for", "needs", "`inference=`", "further options"], trends),
        "\n".join(defaults),
    ]


if __name__ == "__main__":
    blocks = iter(tables())
    PAGE.write_text(_BLOCK.sub(lambda _: next(blocks), PAGE.read_text("utf-8")), "utf-8")
