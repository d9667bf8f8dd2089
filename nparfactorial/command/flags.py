"""The command's flags, which of them go together, and messages in their spelling."""

import argparse
import csv
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, get_args

from .. import __version__, datasets
from ..inference.methods import METHODS, named_methods
from ..inference.null_distribution import resamples
from ..options import (
    CovType,
    Direction,
    Effect,
    EstimatorName,
    Family,
    Inference,
    Measure,
    Missing,
    NullHypothesis,
    PlotKind,
    Spacing,
    Zeros,
)
from .output import FORMATS

_EXAMPLES = """\
examples:
  nparfactorial "SDH + SGOT + decreasing(SGPT) ~ trend(dose)" --example rat_enzymes
  nparfactorial "vitality ~ area * year" --example roof --subject tree --plot roof.png
  nparfactorial "CGI ~ treatment" --example panic --posthoc treatment --format html
  nparfactorial "CGI ~ treatment" --example panic --methods --output results.docx
  nparfactorial "SDH ~ trend(dose)" --example rat_enzymes --inference permutation --rng 1
  nparfactorial "CGI + PGI ~ treatment" --example panic --inference auto
  nparfactorial "vitality ~ area * year" --example roof --subject tree --term area:year --power 0.9

The formula and the subset are Python code; run only those that you trust."""

FILE = (
    "sep",
    "decimal",
    "encoding",
    "skiprows",
    "header_rows",
    "skipfooter",
    "sheet",
    "na_values",
    "text_columns",
    "max_bytes",
)
MODEL = ("subject", "within", "missing", "subset", "freq_weights")
FIT = ("effect", "hypothesis", "cov_type", "align", "estimator", "n_imputations")
TREND = ("method", "combine", "alternative")
COMPARING = ("contrasts", "control", "by")
COMPARISONS = ("posthoc", "pairwise", "differences")
RESAMPLING = ("inference", "n_resamples", "rng", "n_jobs")
PLOT = ("kind", "raw", "letters", "brackets", "stars", "spacing")
PLAN = ("power", "n", "test", "term", "allocation", "strata", "dropout")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"nparfactorial: error: {message} (see --help)\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _numbers(text: str) -> list[float]:
    try:
        return [int(part) if part.strip().isdigit() else float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes numbers such as 20,30, not {text!r}") from None


def _one_or_more(text: str) -> float | list[float]:
    return numbers[0] if len(numbers := _numbers(text)) == 1 else numbers


def _shares(text: str) -> str | list[float]:
    return text if text.isalpha() else _numbers(text.replace(":", ","))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nparfactorial",
        usage="%(prog)s FORMULA (FILE | --example NAME) [options]",
        description="Rank-based analysis of a study: effects, tests and a summary; or its plan.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add: Any = parser.add_argument
    several = {"metavar": "A,B", "type": _names, "action": "extend"}
    add("formula", metavar="FORMULA", help='such as "y1 + y2 ~ trend(dose) | site"')
    add("file", metavar="FILE", nargs="?", help="CSV, TSV, xlsx, xls, sas7bdat, xpt, sav or dta")
    add("--example", metavar="NAME", help=f"bundled data: {', '.join(datasets.names())}")
    add("--version", action="version", version=f"nparfactorial {__version__}")
    add = parser.add_argument_group("model").add_argument
    add("--subject", metavar="COLUMN", help="the id of subjects with several rows")
    add("--within", **several, help="the repeated factors")
    add("--missing", choices=get_args(Missing), help="default: available")
    add("--n-imputations", metavar="N", type=int, help="for --missing impute; default: 25")
    add("--subset", metavar="QUERY", help='the rows to analyse, such as "visit == 8"')
    add("--freq-weights", metavar="COLUMN", help="the counts, in a table of counts")
    add("--effect", choices=get_args(Effect), help="ranks (default) or pseudo-ranks")
    add("--hypothesis", choices=get_args(NullHypothesis), help="distributions (default) or effects")
    add("--cov-type", choices=get_args(CovType), help="default: unstructured")
    add("--align", action="store_true", default=None, help="align the strata, then rank together")
    add(
        "--estimator",
        choices=get_args(EstimatorName),
        help="an effect for each cell, or only the formula's terms; by default as the design needs",
    )
    add("--alpha", type=float, default=0.05, help="of intervals and family-wise tests (0.05)")
    add = parser.add_argument_group("further tests, printed after the summary").add_argument
    add(
        "--method",
        help="a trend test, such as jonckheere; for --posthoc one such as dunn; in a plan, "
        "formula or simulation",
    )
    add("--combine", help="how it joins endpoints, such as sum or max")
    add("--alternative", choices=get_args(Direction), help="of trend tests and comparisons")
    add("--posthoc", metavar="TERM", help="compare this term's levels")
    add("--pairwise", metavar="TERM", help="effects or win statistics of pairs of its levels")
    add("--differences", metavar="TERM", help="differences of its levels, in the endpoint's units")
    add("--ratio", action="store_true", default=None, help="for --differences: ratios instead")
    add(
        "--null",
        metavar="A[,B]",
        type=_one_or_more,
        help="a margin for --pairwise, --differences or a plan; two test equivalence",
    )
    add("--effect-sizes", action="store_true", default=None, help="add each term's effect size")
    add("--zeros", choices=get_args(Zeros), help="for --method signed-rank; default: drop")
    add("--measure", choices=get_args(Measure), help="for --pairwise; default: effect")
    add("--adjust", metavar="NAME", help="for --pairwise and named tests, such as holm or fdr_bh")
    families = ", ".join(get_args(Family)).replace(",", " (default),", 1)
    add("--contrasts", metavar="FAMILY", help=families)
    add("--control", metavar="LEVEL", help="for dunnett and williams")
    add("--by", **several, help="compare, or test a trend, inside these factors' levels")
    add(
        "--inference",
        choices=get_args(Inference),
        help="auto (recommended) serves every test; the others repeat those that they can",
    )
    add("--n-resamples", metavar="N", type=int, help="default: 9999; in a plan, 2000 studies")
    add("--rng", "--seed", metavar="SEED", type=int, help="makes resampling repeatable")
    add("--n-jobs", metavar="N", type=int, help="workers; -1 for all processors")
    add = parser.add_argument_group("planning a study, with the data as its pilot").add_argument
    add("--power", metavar="P", type=float, help="find the sample size with this power")
    add("--n", metavar="N,N", type=_one_or_more, help="find the power at these sizes of a group")
    add("--test", help="ats, wald, homogeneity, mann-whitney, trend, or a trend test's name")
    add("--term", help="the term to plan for")
    add("--allocation", metavar="A:B", type=_shares, help="the groups' relative sizes")
    add("--strata", metavar="A:B", type=_shares, help="the strata's shares, or 'more'")
    add("--dropout", metavar="SHARE", type=_one_or_more, help="lost in all, or by each visit")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=list(FORMATS), help="default: by the name of --output, else text")
    add("--output", "-o", metavar="FILE", help="write to it, such as results.docx or results.xlsx")
    add("--methods", action="store_true", help="add a methods paragraph, with its references")
    add("--plot", metavar="FILE", help="save the plot of effects or power as png, pdf or svg")
    add("--forest", metavar="FILE", help="save the forest plot of the last comparison")
    add("--raw", action="store_true", default=None, help="plot the values beside the effects")
    add("--letters", action="store_true", default=None, help="mark the levels that do not differ")
    add("--brackets", action="store_true", default=None, help="plot the last comparison's p-values")
    add("--stars", action="store_true", default=None, help="the same, as stars")
    add("--kind", choices=get_args(PlotKind), help="of the plot; grades stacks their shares")
    add("--diagram", metavar="FILE", help="save the critical-difference diagram of --method")
    add("--spacing", choices=get_args(Spacing), help="of times and doses in the plot")
    add = parser.add_argument_group("reading FILE, where it is ambiguous").add_argument
    add("--sep", type=_separator, help="between fields; 'tab' for a tab")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--encoding", help="such as cp1250")
    add("--skiprows", metavar="N", type=int, help="the number of lines above the header")
    add("--header-rows", metavar="N", type=int, help="the number of rows of the header")
    add("--skipfooter", metavar="N", type=int, help="the number of rows below the data")
    add("--sheet", help="a worksheet's name")
    add("--na-values", **several, help="texts and codes that mean missing, in place of NA and '.'")
    add("--text-columns", **several, help="columns that stay text, such as ids")
    add("--max-bytes", metavar="N", type=float, help="the size limit, after unpacking (1e9)")
    return parser


def given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def plans(arguments: argparse.Namespace) -> bool:
    return arguments.power is not None or arguments.n is not None


def _with_negative_values(argv: Sequence[str]) -> list[str]:
    """As --null=-2,2, since argparse takes a list that starts with a minus for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    arguments = parser.parse_intermixed_args(
        _with_negative_values(sys.argv[1:] if argv is None else argv)
    )
    arguments.posthoc_method = None
    if arguments.method in named_methods() and not plans(arguments):
        if not arguments.posthoc:
            parser.error(f"--method {arguments.method} needs --posthoc TERM")
        arguments.posthoc_method = arguments.method
        arguments.method = None
    _check_flags(parser, arguments)
    return arguments


def _check_flags(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if (arguments.file is None) == (arguments.example is None):
        parser.error("give either a FILE or --example NAME after the formula")
    if arguments.power is not None and arguments.n is not None:
        parser.error("give either --power, for the sample size, or --n, for the power")
    default = METHODS[arguments.method].references[:1] if arguments.method in METHODS else ()
    draws = any(map(resamples, (arguments.inference, *default)))
    compares = given(arguments, COMPARISONS)
    has_scale = arguments.pairwise or arguments.differences
    has_intervals = has_scale or (arguments.posthoc and not arguments.posthoc_method)
    takes_adjust = arguments.posthoc or arguments.pairwise or (arguments.by and not compares)
    for names, applies, needed in (
        (FILE, arguments.file, "a FILE"),
        (PLAN, plans(arguments), "--power P or --n N"),
        (
            (*COMPARISONS, "effect_sizes", "by", *PLOT),
            not plans(arguments),
            "an analysis, without --power or --n",
        ),
        (("contrasts", "control"), compares, "--posthoc, --pairwise or --differences"),
        (["adjust"], takes_adjust, "--posthoc TERM or --pairwise TERM, or --by for a trend"),
        (["null"], has_scale or plans(arguments), "--pairwise, --differences or a plan"),
        (["ratio"], arguments.differences, "--differences TERM"),
        (["zeros"], arguments.posthoc_method, "--posthoc TERM --method signed-rank"),
        (["forest"], has_intervals, "--pairwise, --differences, or --posthoc without --method"),
        (["measure"], arguments.pairwise, "--pairwise TERM"),
        (PLOT, arguments.plot, "--plot FILE"),
        (["brackets", "stars"], compares, "--posthoc, --pairwise or --differences"),
        (["diagram"], arguments.posthoc_method, "--posthoc TERM --method NAME"),
        (["n_imputations"], arguments.missing, "--missing impute"),
        (RESAMPLING[1:], draws or plans(arguments), "--inference permutation or wild"),
    ):
        if not applies and (unused := list(given(arguments, names))):
            parser.error(f"{_flag(unused[0])} needs {needed}")
    for name, path in given(arguments, ["plot", "forest", "diagram"]).items():
        if not Path(path).suffix:
            parser.error(f"--{name} needs a file name that ends in .png, .pdf or .svg")


def _joined_flag(match: re.Match[str]) -> str:
    items = (item[1:-1] for item in re.findall(r"""'[^']*'|"[^"]*\"""", match[2]))
    joined = ",".join(f'"{item}"' if "," in item else item for item in items)
    return f"{match[1]} {shlex.quote(joined)}"


def tell(kind: str, message: object, in_plan: bool = False) -> None:
    """On standard error, with the library's options spelt as flags."""
    names = [*FILE, *MODEL, *FIT, *TREND, *COMPARING, *RESAMPLING, *PLOT]
    names += ["adjust", "null", "ratio", "zeros"]
    if in_plan:
        names += PLAN
    options = "|".join(names)
    keyword = re.compile(rf"(?<![\w(])({options})=(?=(\S?))")
    text = keyword.sub(lambda m: _flag(m[1]) + ("" if m[2] in ".,:" else " "), str(message))
    text = re.sub(r"(--within) \[\.\.\.\]", r"\1 A,B", text)
    text = re.sub(r"(--align|--ratio) True", r"\1", text)
    text = re.sub(r"(--na-values|--text-columns|--within) \[(.*?)\](?=\.)", _joined_flag, text)
    text = text.replace(", or use fit(inference='auto')", "")
    text = re.sub(r"fit\(estimator='(\w+)'\)", r"--estimator \1", text)
    print(f"nparfactorial: {kind}: {text}", file=sys.stderr)
