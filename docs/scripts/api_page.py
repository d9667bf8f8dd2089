"""Write reference/api.md from the docstrings: python docs/scripts/api_page.py."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from pathlib import Path

import nparfactorial as npf
from nparfactorial.report import results

PAGE = Path(__file__).parents[1] / "reference" / "api.md"
OPENING = """\
<!-- Written by docs/scripts/api_page.py. Change the docstrings, and run it. -->

# API

The public interface is what this page lists, with `RankModel.from_formula`, which is
`rank_model`, and `__version__`. `help()` shows the same text. Results are reached
through the methods that return them. For type annotations, import their classes from
`nparfactorial.report.results`."""
LISTS = {"Parameters", "Attributes", "Returns", "Raises", "See Also"}
WIDTH = 96


def prose(text: str) -> str:
    """Markdown for reStructuredText's inline code and roles."""
    return re.sub(r":\w+:`~?", "`", text).replace("``", "`")


def listed(body: str) -> str:
    """Entries such as "alpha : float", each with an indented description."""
    items = []
    for entry in re.split(r"\n(?=\S)", body):
        head, _, description = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        text = prose(textwrap.indent(textwrap.dedent(description), "  ")).rstrip()
        title = f"- `{name}`: {prose(kind)}" if kind else f"- `{name}`"
        items.append(f"{title}\\\n{text}" if text else title)
    return "\n".join(items)


def markdown(docstring: str) -> str:
    """Of a docstring in NumPy's style."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.M)
    parts = [prose(opening.strip())]
    for title, body in zip(rest[::2], map(str.strip, rest[1::2]), strict=True):
        if title in LISTS:
            parts.append(f"**{title}**\n\n{listed(body)}")
        elif title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
        else:
            parts.append(f"**{title}.** {prose(body)}")
    return "\n\n".join(parts)


def signature(name: str, function: object) -> str:
    shown = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(shown)}"
    return "```py\n" + textwrap.fill(call, WIDTH, subsequent_indent="    ") + "\n```"


def entry(name: str, member: object) -> tuple[str, str]:
    docstring = inspect.getdoc(member)
    if not docstring:
        raise ValueError(f"{name} is public, and has no docstring.")
    call = [signature(name, member)] if inspect.isroutine(member) and callable(member) else []
    return name, "\n\n".join([*call, markdown(docstring)])


def with_members(cls: type, known: tuple[type, ...] = ()) -> Iterator[tuple[str, str]]:
    """The class, and the members that it does not take from a `known` one."""
    yield entry(cls.__name__, cls)
    seen = set()
    for owner in reversed(cls.__mro__):
        if any(issubclass(other, owner) for other in known):
            continue
        for name, member in vars(owner).items():
            is_member = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_member and not name.startswith("_") and name not in seen:
                seen.add(name)
                yield entry(f"{cls.__name__}.{name}", getattr(cls, name))


def of_results(names: list[str]) -> list[tuple[str, str]]:
    entries = []
    for name in names:
        cls = getattr(results, name)
        inherits = issubclass(cls, results.Result) and cls is not results.Result
        formats = (results.Result,) if inherits else results.Result.__bases__
        entries += with_members(cls, () if cls is results.Result else formats)
    return entries


def named(names: str) -> list[tuple[str, str]]:
    return [entry(name, attrgetter(name)(npf)) for name in names.split()]


def chapters() -> dict[str, list[tuple[str, str]]]:
    of_tests = sorted(set(results.__all__) - {"Result", "PowerAnalysis"})
    plans = named("sample_size power assume shift_odds")
    return {
        "The model": [*named("rank_model"), *with_members(npf.RankModel)],
        "Data": named("read_data datasets.load datasets.describe datasets.names"),
        "The fitted model": list(with_members(npf.RankResults)),
        "Results of tests": of_results(["Result", *of_tests]),
        "Planning": plans + of_results(["PowerAnalysis"]),
        "Errors and warnings": named("FormulaError DataError DesignError RankWarning"),
    }


def link(name: str) -> str:
    return f"[{name.split('.')[-1]}](#{name.replace('.', '').lower()})"


def page() -> str:
    parts = [OPENING]
    for title, entries in chapters().items():
        links = " · ".join(link(name) for name, _ in entries)
        parts += [f"## {title}", textwrap.fill(links, 120, break_long_words=False)]
        parts += [f"### {name}\n\n{text}" for name, text in entries]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
