"""The command line: nparfactorial FORMULA FILE."""

import argparse
import csv
import math
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, get_args

from . import RankModel, RankResults, __version__, datasets, read_data
from .command_output import FORMATS, chosen_format, emit
from .errors import USER_ERRORS, DesignError
from .inference.methods import ATS, HOMOGENEITY, METHODS, WALD, named_methods
from .inference.references import resamples
from .inference.screening import DISCOVERIES
from .options import (
    CovType,
    Direction,
    Effect,
    Family,
    FitInference,
    Inference,
    Measure,
    Missing,
    NullHypothesis,
    Spacing,
)
from .report.printable import Printable
from .report.render import Section
from .report.summary import attempt, sections_of

_Part: TypeAlias = Printable | Section  # a result, or the reason why there is none

_EXAMPLES = """\
examples:
  nparfactorial "SDH + SGOT + decreasing(SGPT) ~ trend(dose)" --example rat_enzymes
  nparfactorial "vitality ~ area * year" --example roof --subject tree --plot roof.png
  nparfactorial "CGI ~ treatment" --example panic --posthoc treatment --format html
  nparfactorial "CGI ~ treatment" --example panic --methods --output results.docx
  nparfactorial "SDH ~ trend(dose)" --example rat_enzymes --inference permutation --rng 1
  nparfactorial "CGI + PGI ~ treatment" --example panic --inference auto

The formula and the subset are Python code; run only those that you trust."""

_FILE = (
    "sep",
    "decimal",
    "encoding",
    "skiprows",
    "sheet",
    "na_values",
    "text_columns",
    "max_bytes",
)
_MODEL = ("subject", "within", "missing", "subset", "freq_weights")
_FIT = ("effect", "hypothesis", "cov_type", "align", "n_imputations")
_TREND = ("method", "combine", "alternative")
_COMPARING = ("contrasts", "control", "by", "adjust")
_RESAMPLING = ("inference", "n_resamples", "rng", "n_jobs")
_PLOT = ("raw", "letters", "spacing")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"nparfactorial: error: {message} (see --help)\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nparfactorial",
        usage="%(prog)s FORMULA (FILE | --example NAME) [options]",
        description="Rank-based analysis of a study: effects, tests and a summary.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add: Any = parser.add_argument
    several = {"metavar": "A,B", "type": _names, "action": "extend"}
    add("formula", metavar="FORMULA", help='such as "y1 + y2 ~ trend(dose) | site"')
    add("file", metavar="FILE", nargs="?", help="CSV, TSV, xlsx, sas7bdat, xpt, sav or dta")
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
    add("--alpha", type=float, default=0.05, help="of intervals and family-wise tests (0.05)")
    add = parser.add_argument_group("further tests, printed after the summary").add_argument
    add("--method", help="a trend test, such as jonckheere, or for --posthoc one such as dunn")
    add("--combine", help="how it joins endpoints, such as sum or max")
    add("--alternative", choices=get_args(Direction), help="of trend tests and comparisons")
    add("--posthoc", metavar="TERM", help="compare this term's levels")
    add("--pairwise", metavar="TERM", help="effects or win statistics of pairs of its levels")
    add("--measure", choices=get_args(Measure), help="for --pairwise; default: effect")
    add("--adjust", metavar="NAME", help="for --pairwise and named tests, such as holm or fdr_bh")
    families = ", ".join(get_args(Family)).replace(",", " (default),", 1)
    add("--contrasts", metavar="FAMILY", help=families)
    add("--control", metavar="LEVEL", help="for dunnett and williams")
    add("--by", **several, help="compare inside these factors' levels")
    add(
        "--inference",
        choices=get_args(Inference),
        help="auto (recommended) serves every test; the others repeat those that they can",
    )
    add("--n-resamples", metavar="N", type=int, help="default: 9999")
    add("--rng", "--seed", metavar="SEED", type=int, help="makes resampling repeatable")
    add("--n-jobs", metavar="N", type=int, help="workers; -1 for all processors")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=list(FORMATS), help="default: by the name of --output, else text")
    add("--output", "-o", metavar="FILE", help="write to it, such as results.docx or results.xlsx")
    add("--methods", action="store_true", help="add a methods paragraph, with its references")
    add("--plot", metavar="FILE", help="save the plot of effects as png, pdf or svg")
    add("--raw", action="store_true", default=None, help="plot the values beside the effects")
    add("--letters", action="store_true", default=None, help="mark the levels that do not differ")
    add("--spacing", choices=get_args(Spacing), help="of times and doses in the plot")
    add = parser.add_argument_group("reading FILE, where it is ambiguous").add_argument
    add("--sep", type=_separator, help="between fields; 'tab' for a tab")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--encoding", help="such as cp1250")
    add("--skiprows", metavar="N", type=int, help="the number of lines above the header")
    add("--sheet", help="a worksheet's name")
    add("--na-values", **several, help="texts and codes that mean missing, in place of NA and '.'")
    add("--text-columns", **several, help="columns that stay text, such as ids")
    add("--max-bytes", metavar="N", type=float, help="the size limit, after unpacking (1e9)")
    return parser


def _given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_flags(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if (arguments.file is None) == (arguments.example is None):
        parser.error("give either a FILE or --example NAME after the formula")
    default = METHODS[arguments.method].references[:1] if arguments.method in METHODS else ()
    draws = any(map(resamples, (arguments.inference, *default)))
    for names, applies, needed in (
        (_FILE, arguments.file, "a FILE"),
        (_COMPARING, arguments.posthoc or arguments.pairwise, "--posthoc TERM or --pairwise TERM"),
        (["measure"], arguments.pairwise, "--pairwise TERM"),
        (_PLOT, arguments.plot, "--plot FILE"),
        (["n_imputations"], arguments.missing, "--missing impute"),
        (_RESAMPLING[1:], draws, "--inference permutation or wild"),
    ):
        if not applies and (unused := list(_given(arguments, names))):
            parser.error(f"{_flag(unused[0])} needs {needed}")
    if arguments.plot and not Path(arguments.plot).suffix:
        parser.error("--plot needs a file name that ends in .png, .pdf or .svg")


def _further_parts(results: RankResults, arguments: argparse.Namespace) -> list[_Part]:
    trend, resampling = _given(arguments, _TREND), _given(arguments, _RESAMPLING)
    is_screen = results._design.endpoints.are_many and "combine" not in trend
    each = resampling | (DISCOVERIES._asdict() if is_screen else {})
    directional: dict[str, Any] = {"Trend test": partial(results.trend_test, **trend, **each)}
    if len(results.model.endog_names) > 1 and not is_screen:
        closed = partial(results.closed_test, alpha=arguments.alpha)
        directional["Closed test"] = partial(closed, **trend, **resampling)
    is_ordered = bool(results._design.ordered_factors)
    compares = arguments.posthoc or arguments.pairwise
    only_for_posthoc = compares and not is_ordered and list(trend) == ["alternative"]
    parts = [test() for test in directional.values()] if trend and not only_for_posthoc else []
    if resamples(arguments.inference):
        tests: dict[str, Any] = {
            ATS.title: partial(results.ats, **each),
            WALD.title: partial(results.wald, **each),
        }
        # With an exact covariance, Wald's test is the homogeneity test.
        if len(results._design.factors) == 1 and math.isfinite(results._fit.estimator.df):
            tests[HOMOGENEITY.title] = partial(results.homogeneity_test, **each)
        tests |= directional if is_ordered and not trend else {}
        parts = [attempt(f"{title}, resampled", test) for title, test in tests.items()] + parts
        if not arguments.posthoc_method and all(isinstance(part, Section) for part in parts):
            raise DesignError(parts[0].notes[0].removeprefix("Not computed. "))
    return parts + _comparisons(results, arguments)


def _comparisons(results: RankResults, arguments: argparse.Namespace) -> list[_Part]:
    options, parts = _given(arguments, (*_COMPARING, "alternative", "alpha")), list[_Part]()
    if arguments.posthoc:
        own = options | (_given(arguments, _RESAMPLING) if arguments.posthoc_method else {})
        parts.append(results.posthoc(arguments.posthoc, method=arguments.posthoc_method, **own))
    if arguments.pairwise:
        options |= _given(arguments, ["measure"])
        parts.append(results.pairwise(arguments.pairwise, **options))
    return parts


def _save_plot(results: RankResults, further: list[_Part], arguments: argparse.Namespace) -> None:
    os.environ["MPLBACKEND"] = "agg"
    options = _given(arguments, (*_PLOT, "alpha"))
    if arguments.letters and (arguments.posthoc or arguments.pairwise):
        options["letters"] = further[-1]
    axes = results.plot(**options)
    figure = getattr(axes, "flat", [axes])[0].figure
    try:
        figure.savefig(arguments.plot, dpi=300)
    except (OSError, ValueError) as error:
        raise DesignError(f"Cannot write the plot to {arguments.plot!r}: {error}") from None


def _analyse(arguments: argparse.Namespace) -> list[Section]:
    if arguments.file is None:
        data = datasets.load(arguments.example)
    else:
        data = read_data(arguments.file, **_given(arguments, _FILE))
    for note in data.attrs.get("notes", []):
        _tell("note", note)
    model = _model(arguments.formula, data, **_given(arguments, _MODEL))
    of_fit = ["inference"] * (arguments.inference in get_args(FitInference))
    results = model.fit(**_given(arguments, [*_FIT, *of_fit]))
    parts = [results.summary(arguments.alpha), *_further_parts(results, arguments)]
    if arguments.plot:
        _save_plot(results, parts[1:], arguments)
    if arguments.methods:
        parts.append(results.methods(*(part for part in parts if not isinstance(part, Section))))
    return [section for part in parts for section in sections_of(part)]


def _model(_formula: str, _data: Any, **_options: Any) -> RankModel:
    """A formula sees its caller's names, so these must not look like a column's."""
    return RankModel.from_formula(_formula, _data, **_options)


def _joined_flag(found: re.Match[str]) -> str:
    items = (item[1:-1] for item in re.findall(r"""'[^']*'|"[^"]*\"""", found[2]))
    joined = ",".join(f'"{item}"' if "," in item else item for item in items)
    return f"{found[1]} {shlex.quote(joined)}"


def _tell(kind: str, message: object) -> None:
    """On standard error, with the library's options spelt as flags."""
    options = "|".join((*_FILE, *_MODEL, *_FIT, *_TREND, *_COMPARING, *_RESAMPLING, *_PLOT))
    keyword = re.compile(rf"(?<![\w(])({options})=(?=(\S?))")
    text = keyword.sub(lambda m: _flag(m[1]) + " " * (m[2] not in ".,"), str(message))
    text = re.sub(r"(--within) \[\.\.\.\]", r"\1 A,B", text).replace("--align True", "--align")
    text = re.sub(r"(--na-values|--text-columns) \[(.*?)\](?=\.)", _joined_flag, text)
    text = text.replace(", or use fit(inference='auto')", "")
    print(f"nparfactorial: {kind}: {text}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    arguments.posthoc_method = None
    if arguments.method in named_methods():
        if not arguments.posthoc:
            parser.error(f"--method {arguments.method} needs --posthoc TERM")
        arguments.posthoc_method, arguments.method = arguments.method, None
    _check_flags(parser, arguments)
    try:
        write = chosen_format(arguments).write
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            sections = _analyse(arguments)
        emit(write(sections), arguments.output)
    except (*USER_ERRORS, ImportError) as error:
        _tell("error", error)
        return 2
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
