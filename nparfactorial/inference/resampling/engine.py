"""The one resampling engine: seeded batches of bounded size, run through joblib.

The batches and their seeds depend only on the data's size, so neither the number of workers nor
the test that is asked for changes the draws.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Protocol

import joblib
import numpy as np

from ...arrays import Array, add_up
from ...errors import DesignError, check_choice
from ...limits import CHUNK_ENTRIES, MAX_ENUMERATED, check_entries
from .permutations import Shuffler

DEFAULT_RESAMPLES = 9999
_CACHE_ENTRIES = 2**16  # draws are made and reduced in pieces that fit the processor's cache
_MAX_BATCH = 8192
_ALWAYS_ENUMERATED = 20_000
_SILENT_SECONDS = 2.0
_TOLERANCE = 1e-9

Support = tuple[Array, Array]  # values of the reduced statistics, and their probabilities


@dataclass(frozen=True)
class Plan:
    inference: str
    n_resamples: int
    entropy: tuple[int, ...]
    n_jobs: int | None

    @property
    def is_random(self) -> bool:
        return self.inference in ("permutation", "wild")

    def require(self, test: str, *valid: str) -> None:
        if self.inference not in valid:
            options = " or ".join(f"inference={name!r}" for name in valid)
            raise DesignError(
                f"inference={self.inference!r} is not valid for {test}. Use {options}."
            )

    def describe(self, asymptotic: str) -> str:
        return {
            "asymptotic": asymptotic,
            "exact": "exact permutation distribution",
            "permutation": f"{self.n_resamples:,} random permutations",
            "wild": f"wild bootstrap, {self.n_resamples:,} resamples",
        }[self.inference]

    def error_columns(self, pvalues: Array, name: str = "pvalue_se") -> dict[str, Array]:
        """The Monte Carlo standard error, where there is one."""
        if not self.is_random:
            return {}
        return {name: np.sqrt(pvalues * (1 - pvalues) / self.n_resamples)}


ASYMPTOTIC = Plan("asymptotic", DEFAULT_RESAMPLES, (), 1)


def make_plan(
    inference: str, n_resamples: Any, rng: Any, n_jobs: Any, draws_anyway: bool = False
) -> Plan:
    check_choice("inference", inference, ("asymptotic", "permutation", "exact", "wild"))
    if not _is_integer(n_resamples) or n_resamples < 1:
        raise DesignError(f"n_resamples must be a positive whole number, not {n_resamples!r}.")
    if n_jobs is not None and (not _is_integer(n_jobs) or n_jobs == 0):
        raise DesignError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    if inference in ("asymptotic", "exact") and not draws_anyway:
        given = {"n_resamples": n_resamples != DEFAULT_RESAMPLES, "rng": rng is not None}
        given["n_jobs"] = inference == "asymptotic" and n_jobs not in (1, None)
        if unused := [name for name, is_given in given.items() if is_given]:
            raise DesignError(
                f"{unused[0]}= does not apply to inference={inference!r}, which draws nothing. "
                "Leave it out, or pass inference='permutation' or 'wild'."
            )
        return Plan(inference, int(n_resamples), (), n_jobs)
    try:
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31, size=4)
        entropy = tuple(np.random.default_rng(rng).integers(2**63, size=2).tolist())
    except (TypeError, ValueError):
        raise DesignError(f"rng must be a seed of 0 or more or a Generator, not {rng!r}.") from None
    return Plan(inference, int(n_resamples), entropy, n_jobs)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


class Source(Protocol):
    @property
    def size(self) -> int: ...

    def draw(self, rng: np.random.Generator, counts: list[int]) -> Iterator[Array]:
        """An array [count, size] for each count."""


@dataclass(frozen=True)
class Resampler:
    """Draws become sums (`reduce`), and sums become what the test looks at (`finish`)."""

    source: Source
    reduce: Callable[[Array], Array]
    finish: Callable[[Array], Any]
    width: int  # numbers held for one draw on the way
    convolve: Callable[[], Support | None] | None = None  # the sums' exact distribution


def _evaluate(
    resampler: Resampler, measure: Callable[[Any], Array], width: int, pieces: Iterable[Array]
) -> Iterator[Array]:
    step, pending = max(CHUNK_ENTRIES // max(width, resampler.width), 1), []
    for piece in pieces:
        for at in range(0, len(piece), step):
            pending.append(resampler.reduce(piece[at : at + step]))
            if sum(map(len, pending)) >= step:
                yield measure(resampler.finish(np.concatenate(pending)))
                pending = []
    if pending:
        yield measure(resampler.finish(np.concatenate(pending)))


def _piece_size(source: Source) -> int:
    return int(np.clip(_CACHE_ENTRIES // source.size, 1, 1024))


def _pieces(source: Source, plan: Plan, start: int, stop: int) -> Iterator[Array]:
    step = _piece_size(source)
    if plan.inference == "exact":
        assert isinstance(source, Shuffler)
        yield source.arrangements(start, stop)
        return
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence([*plan.entropy, start])))
    yield from source.draw(rng, [min(step, stop - at) for at in range(start, stop, step)])


def _batch(
    resampler: Resampler,
    measure: Callable[[Any], Array],
    width: int,
    plan: Plan,
    threshold: Array | None,
    start: int,
    stop: int,
) -> Array:
    measured = _evaluate(resampler, measure, width, _pieces(resampler.source, plan, start, stop))
    if threshold is None:
        return np.concatenate(list(measured))
    return add_up(_reaches(values, threshold).sum(axis=0) for values in measured)


def _reaches(values: Array, threshold: Array) -> Array:
    """A draw without variance has no statistic; counting it errs on the safe side."""
    return ~(values < threshold)


def _run(task: Callable[[int, int], Array], source: Source, total: int, plan: Plan) -> list[Array]:
    size = min(64 * _piece_size(source), _MAX_BATCH)
    spans = [(start, min(start + size, total)) for start in range(0, total, size)]
    results: list[Array] = []
    started, bar = time.monotonic(), None
    try:
        with joblib.Parallel(n_jobs=plan.n_jobs) as parallel:
            workers = joblib.effective_n_jobs(plan.n_jobs)
            wave = 1 if workers == 1 else 16 * workers
            for at in range(0, len(spans), wave):
                results += parallel(joblib.delayed(task)(*span) for span in spans[at : at + wave])
                done = spans[len(results) - 1][1]
                if bar is None and done < total and time.monotonic() - started > _SILENT_SECONDS:
                    bar = _progress_bar(done, total)
                elif bar is not None:
                    bar.update(done - bar.n)
    finally:
        if bar is not None:
            bar.close()
    return results


def _progress_bar(done: int, total: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm warns and draws text
        from tqdm.auto import tqdm
    hidden = False if "ipykernel" in sys.modules else None  # None: show in terminals only
    return tqdm(total=total, initial=done, desc="Resampling", leave=False, disable=hidden)


def _total_draws(resampler: Resampler, plan: Plan, way_out: str) -> int:
    if plan.inference != "exact":
        return plan.n_resamples
    assert isinstance(resampler.source, Shuffler)
    count = resampler.source.n_arrangements
    if count > MAX_ENUMERATED or count * resampler.source.size > 50 * MAX_ENUMERATED:
        shown = f"{count:.3g}" if count < 1e300 else "over 1e300"
        raise DesignError(
            f"The exact distribution is out of reach: there are {shown} arrangements of "
            f"{resampler.source.size:,} rows (the limit is {MAX_ENUMERATED:,} of up to 50 rows), "
            "and no lattice of scores small enough to convolve. "
            f"Use inference='permutation'.{way_out}"
        )
    return int(count)


def resampled_pvalues(
    resampler: Resampler,
    evidence: Callable[[Any], Array],
    observed: Array,
    plan: Plan,
    width: int = 1,
    way_out: str = "",
) -> Array:
    """The share of draws whose evidence, [draws, tests], reaches the observed."""
    threshold = observed - _TOLERANCE * np.maximum(abs(observed), 1)
    width = max(width, len(observed))
    source, support = resampler.source, None
    if plan.inference == "exact" and resampler.convolve and isinstance(source, Shuffler):
        support = resampler.convolve() if source.n_arrangements > _ALWAYS_ENUMERATED else None
    if support is not None:
        sums, chances = support
        step = max(CHUNK_ENTRIES // max(width, sums[0].size), 1)
        pvalues = sum(
            chances[at : at + step]
            @ _reaches(evidence(resampler.finish(sums[at : at + step])), threshold)
            for at in range(0, len(sums), step)
        )
        pvalues = np.where(pvalues > 1 - 1e-12, 1.0, np.maximum(pvalues, np.finfo(float).tiny))
    else:
        total = _total_draws(resampler, plan, way_out)
        task = partial(_batch, resampler, evidence, width, plan, threshold)
        count = np.sum(_run(task, source, total, plan), axis=0)
        pvalues = (count + 1) / (total + 1) if plan.is_random else count / total
    return np.where(np.isnan(observed), np.nan, pvalues)


def collect(resampler: Resampler, plan: Plan, columns: int) -> Array:
    """Every draw's result, for methods that need the whole distribution."""
    total = _total_draws(resampler, plan, "")
    check_entries(total * columns, "Keeping every resample", "Use fewer resamples or endpoints.")
    task = partial(_batch, resampler, np.asarray, columns, plan, None)
    return np.concatenate(_run(task, resampler.source, total, plan))
