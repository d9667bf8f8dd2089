"""The one resampling engine: seeded batches of bounded size.

The draws depend only on the seed and the data's size, so neither the number of workers nor the test
that is asked for changes them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from numbers import Integral
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..limits import CHUNK_ENTRIES, MAX_ENUMERATED, check_entries
from ..numerics.arrays import Bools, Floats, Ints, add_up, chunks
from ..options import Seed
from .permutations import Shuffler
from .products import Products
from .progress import with_progress
from .tiles import Signs, Tile, tile_shapes, tiles
from .workers import in_parallel

_CACHE_ENTRIES = 2**16  # draws are reduced in pieces that fit the processor's cache
_MAX_BATCH = 8192
_FEWEST_FINISHED = 8
# The most of a grid that is taken in one batch.
_STRIP_DRAWS = 2**15
_STRIP_ENTRIES = 2**24
_LEAST_PRODUCT = 128  # draws, below which a matrix product waits for memory

Scheme: TypeAlias = Literal["permutation", "wild"]
Support: TypeAlias = tuple[Floats, Floats]  # values of the sums, and their probabilities
_Merge: TypeAlias = Callable[[Iterable[Floats]], Floats]
_Batch: TypeAlias = Callable[[], Iterator[Floats]]  # yields sums, a piece at a time
_Drawn = TypeVar("_Drawn")
_Next = TypeVar("_Next")


@dataclass(frozen=True)
class Sampling:
    n_resamples: int
    entropy: tuple[int, ...]
    n_jobs: int | None
    enumerates: bool = False  # visit every arrangement once, in place of random draws

    @classmethod
    def of(cls, n_resamples: int, rng: Seed, n_jobs: int | None) -> "Sampling":
        if not is_integer(n_resamples) or n_resamples < 1:
            raise DesignError(f"n_resamples must be a positive whole number, not {n_resamples!r}.")
        if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
            raise DesignError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
        return cls(int(n_resamples), entropy_of(rng), n_jobs)


def entropy_of(rng: Seed) -> tuple[int, ...]:
    seed = rng.randint(2**31, size=4) if isinstance(rng, np.random.RandomState) else rng
    try:
        return tuple(np.random.default_rng(seed).integers(2**63, size=2).tolist())
    except (TypeError, ValueError):
        raise DesignError(f"rng must be a seed of 0 or more or a Generator, not {rng!r}.") from None


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


class Independent(NamedTuple):
    """A source of draws in which every row is drawn by itself."""

    size: int
    random: Callable[[np.random.Generator, tuple[int, int]], Ints]  # given [draws, size]


Source: TypeAlias = Shuffler | Signs | Independent


@dataclass(frozen=True)
class Resampler(Generic[_Drawn]):
    """Draws become sums (`reduce`), and sums become what the test looks at (`finish`)."""

    source: Source
    reduce: Callable[[Ints], Floats]
    finish: Callable[[Floats], _Drawn]
    width: int  # numbers held for one draw on the way
    convolve: Callable[[], Support | None] | None = None

    def then(self, step: Callable[[_Drawn], _Next], width: int = 1) -> "Resampler[_Next]":
        finish = self.finish
        width = max(width, self.width)
        return Resampler(self.source, self.reduce, lambda s: step(finish(s)), width, self.convolve)

    def support(self, convolves: bool) -> Support | None:
        """The sums' exact distribution, where there is a quicker way than enumerating."""
        assert isinstance(self.source, Shuffler)
        if self.source.n_arrangements <= thresholds.FEW_ARRANGEMENTS:
            return None
        if tables := self.source.tables:
            parts = list(chunks(len(tables.chances), max(self.width, self.source.size)))
            steps = with_progress(parts, "Exact distribution")
            sums = [self.reduce(tables.arrangements(part)) for part in steps]
            return np.concatenate(sums), tables.chances
        return self.convolve() if self.convolve and convolves else None


def _generator(sampling: Sampling, start: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence([*sampling.entropy, start])))


def _in_pieces(resampler: Resampler, draws: Ints) -> Iterator[Floats]:
    """Sums of listed draws, in pieces that suit the cache, but no matrix product is too short."""
    reduce = resampler.reduce
    size = resampler.source.size
    width = resampler.width
    step = max(_CACHE_ENTRIES // size, 1)
    most = CHUNK_ENTRIES
    if isinstance(reduce, Products):
        step = max(min(_LEAST_PRODUCT, CHUNK_ENTRIES // (size * reduce.n_regressors)), step)
        most = _STRIP_ENTRIES if reduce.is_plain else most
    count = max(min(max(4 * _CACHE_ENTRIES // width, _LEAST_PRODUCT), most // width), 1)
    for start in range(0, len(draws), count):
        piece = draws[start : start + count]
        sums = [reduce(piece[at : at + step]) for at in range(0, len(piece), step)]
        whole = sums[0] if len(sums) == 1 else np.concatenate(sums)
        # Long rows are finished a few at a time.
        is_by_row = whole[0].flags.c_contiguous
        few = max((2 * _CACHE_ENTRIES if is_by_row else CHUNK_ENTRIES) // width, _FEWEST_FINISHED)
        yield from (whole[at : at + few] for at in range(0, len(whole), few))


def _listed(resampler: Resampler, sampling: Sampling, total: int) -> list[_Batch]:
    """Batches of draws that are enumerated, or drawn one by one."""
    source = resampler.source
    size = min(64 * max(_CACHE_ENTRIES // source.size, 1), _MAX_BATCH)

    def batch(start: int, stop: int) -> Iterator[Floats]:
        if isinstance(source, Independent):
            draws = source.random(_generator(sampling, start), (stop - start, source.size))
        else:
            assert isinstance(source, Shuffler)
            draws = source.arrangements(start, stop)
        return _in_pieces(resampler, draws)

    return [partial(batch, at, min(at + size, total)) for at in range(0, total, size)]


def _of_strip(resampler: Resampler, strip: list[Tile]) -> Iterator[Floats]:
    source = resampler.source
    reduce = resampler.reduce
    assert not isinstance(source, Independent)
    for first, second in (tile for tile in strip if len(tile.first)):
        if isinstance(reduce, Products):
            dealt = source.size * reduce.n_regressors
            each = max(dealt, resampler.width)
            # Many features are better left in place, and the few regressors moved twice.
            if reduce.n_features <= min(len(first), CHUNK_ENTRIES // each) * reduce.n_regressors:
                for rows in (first[part] for part in chunks(len(first), each)):
                    held = max(source.size * reduce.n_features, 8 * len(rows) * resampler.width)
                    for part in chunks(len(second), held):
                        yield reduce.crossed(source, Tile(rows, second[part]))
                continue
        for part in chunks(len(second), first.size):
            yield from _in_pieces(resampler, source.composed(first, second[part]))


def _batches(resampler: Resampler, sampling: Sampling, total: int) -> tuple[Iterator[_Batch], int]:
    """The batches, which are drawn as they are needed, and their number."""
    source = resampler.source
    if sampling.enumerates or isinstance(source, Independent):
        listed = _listed(resampler, sampling, total)
        return iter(listed), len(listed)
    shapes = tile_shapes(source, total)
    draws = min(_STRIP_DRAWS, _STRIP_ENTRIES // resampler.width)
    columns = max(draws // shapes[0][0], 1)
    strips = tiles(source, shapes, _generator(sampling, 0), columns)
    count = sum(-(-s // columns) for _, s in shapes)
    return (partial(_of_strip, resampler, strip) for strip in strips), count


def _run(resampler: Resampler[Floats], sampling: Sampling, total: int, merge: _Merge) -> Floats:
    def work(batch: _Batch) -> list[Floats]:
        """Empty for a strip that held only the data."""
        finished = map(resampler.finish, batch())
        return [merge(chain([piece], finished)) for piece in islice(finished, 1)]

    done = in_parallel(work, *_batches(resampler, sampling, total), sampling.n_jobs, "Resampling")
    return merge(chain.from_iterable(done))


def _total_draws(source: Source, sampling: Sampling, way_out: str) -> int:
    if not sampling.enumerates:
        return sampling.n_resamples
    assert isinstance(source, Shuffler)
    count = source.n_arrangements
    if count > MAX_ENUMERATED or count * source.size > 50 * MAX_ENUMERATED:
        shown = f"{count:.3g}" if count < 1e300 else "over 1e300"
        raise DesignError(
            f"The exact distribution is out of reach: there are {shown} arrangements of "
            f"{source.size:,} rows (the limit is {MAX_ENUMERATED:,} of up to 50 rows), "
            "and no lattice of scores small enough to convolve. "
            f"Use inference='permutation'.{way_out}"
        )
    return int(count)


def _count(hits: Bools) -> Floats:
    """Bytes add up many times as fast as NumPy's default integers, while they cannot overflow."""
    kind = np.min_scalar_type(len(hits))
    return hits.view(np.uint8).sum(axis=0, dtype=kind).astype(float)


def count_hits(hits: Resampler[Bools], sampling: Sampling, way_out: str) -> tuple[Floats, int]:
    """How often each column of `hits` is true, and in how many draws."""
    total = _total_draws(hits.source, sampling, way_out)
    return _run(hits.then(_count), sampling, total, add_up), total


def collect(resampler: Resampler[Floats], sampling: Sampling, columns: int) -> Floats:
    """Every draw's result, for methods that need the whole distribution."""
    total = _total_draws(resampler.source, sampling, "")
    check_entries(total * columns, "Keeping every resample", "Use fewer resamples or endpoints.")
    return _run(resampler, sampling, total, lambda parts: np.concatenate(list(parts)))
