"""Designs drawn at random, data simulated from them, and their true effects.

A value is a monotone function of a normal variable, whose mean and spread depend on the cell, the
stratum and the endpoint. So the true effects follow from the normal distribution function.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

SMALL = (3, 8)
SIZES = ((2, 5), (4, 12), (8, 40), (2, 40), (2, 200), (30, 200))
SCALES = {  # what is recorded: the cuts between grades, or the least value of a continuous scale
    "normal": -np.inf,
    "skewed": -np.inf,
    "floor": 0.3,
    "high floor": 1.0,
    "binary": (0.0,),
    "uncommon": (0.85,),
    "rare": (1.4,),
    "very rare": (1.9,),
    "three grades": (-1.0, 1.0),
    "five grades": (-1.2, -0.4, 0.4, 1.2),
    "skewed grades": (0.5, 1.2, 1.8),
}
SYMMETRIC = ("normal", "skewed", "three grades", "five grades")  # in their ranks


def draw_sizes(rng, shape):
    """Balanced in one design of four, and otherwise even on the log scale."""
    low, high = SMALL if rng.random() < 0.4 else SIZES[rng.integers(len(SIZES))]
    sizes = np.exp(rng.uniform(np.log(low - 0.49), np.log(high), shape)).round().astype(int)
    return np.full(shape, sizes.flat[0]) if rng.random() < 0.25 else sizes


def draw_strata(rng, groups, least):
    """[strata, groups]: blocks, matched sets, or sites of any size with `least` in a cell."""
    if rng.random() < 0.4:  # three to eight subjects of a group in all
        count = rng.choice([2, 3, 4, 4, 5, 6, 8])
        return rng.integers(1 + (count == 2), 8 // count + 1, (count, groups))
    kind = rng.integers(4)
    if kind == 0:
        return np.ones((rng.choice([4, 6, 8, 10, 15, 30]), groups), int)
    if kind == 1:
        return np.tile(rng.integers(1, 4, groups), (rng.choice([4, 8, 12, 25]), 1))
    count, most = ((rng.integers(8, 25), 5), (rng.integers(2, 7), 30))[kind - 2]
    sizes = np.exp(rng.uniform(0, np.log(most + 1), (count, groups))).astype(int)
    sizes[1:] *= (rng.random(sizes[1:].shape) < 0.85) | (least > 0)
    return sizes


@dataclass(frozen=True)
class Population:
    """`mean` and `spread` broadcast to [strata, a, b, visits, endpoints]."""

    sizes: np.ndarray  # [strata, a, b]
    scale: str
    visits: int = 1
    endpoints: int = 1
    correlation: float = 0.5
    fading: bool = False  # the correlation falls with the distance between visits
    gaps: float = 0.0
    covariate: bool = False
    replicates: int = 1
    mean: np.ndarray = field(default_factory=lambda: np.zeros(1))
    spread: np.ndarray = field(default_factory=lambda: np.ones(1))

    @property
    def shape(self):
        return (*self.sizes.shape, self.visits, self.endpoints)

    def along(self, axis, values):
        return np.reshape(values, [-1 if index == axis else 1 for index in range(5)])

    def shifted(self, by):
        return replace(self, mean=self.mean + by)

    def __str__(self):
        traits = {"strata": len(self.sizes), "visits": self.visits, "endpoints": self.endpoints}
        traits["replicates"] = self.replicates
        words = [f"{count} {name}" for name, count in traits.items() if count > 1]
        words += ["gaps"] * bool(self.gaps) + ["covariate"] * self.covariate
        words += [f"correlation {self.correlation}"] * (self.visits > 1)
        words += ["unequal spread"] * bool(np.ptp(self.spread))
        return ", ".join([self.scale, f"cells {self.cells}", *words])

    @property
    def kind(self):
        """Its layout, and whether most of its values are tied."""
        strata, _, b, visits, _ = self.shape
        layout = "visits" if visits > 1 else "crossed" if b > 1 else "one factor"
        is_tied = self.scale not in ("normal", "skewed", "five grades", "three grades")
        return layout + " in strata" * (strata > 1) + ", binary or floored" * is_tied

    @property
    def cells(self):
        return self.sizes.sum(axis=0).ravel().tolist()

    def recorded(self, latent):
        scale = SCALES[self.scale]
        if isinstance(scale, tuple):
            return np.digitize(latent, scale) * 1.0
        return np.exp(latent) if self.scale == "skewed" else np.maximum(latent, scale)

    def _errors(self, rng, subjects):
        """Standard normal, [subjects, visits x replicates, endpoints], and a baseline."""
        times = np.arange(self.visits * self.replicates)
        lags = abs(times - times[:, None])
        over_time = np.linalg.cholesky(self.correlation ** (lags if self.fading else lags > 0))
        noise = over_time @ rng.normal(size=(subjects, len(times), self.endpoints + 1))
        errors = (noise[..., 1:] + noise[..., :1]) / np.sqrt(2)
        return errors, noise[:, 0, 0] + 0.5 * rng.normal(size=subjects)

    def sample(self, rng):
        cell = np.repeat(np.arange(self.sizes.size), self.sizes.ravel())
        site, a, b = np.unravel_index(cell, self.sizes.shape)
        errors, baseline = self._errors(rng, len(cell))
        mean, spread = (
            np.broadcast_to(part, self.shape)[site, a, b].repeat(self.replicates, axis=1)
            for part in (self.mean, self.spread)
        )
        values = self.recorded(mean + spread * errors)
        values[rng.random(values.shape) < self.gaps] = np.nan
        subject, time = np.indices(values.shape[:2]).reshape(2, -1)
        labels = {"site": site, "a": a, "b": b, "x": baseline}
        columns = {name: column[subject] for name, column in labels.items()}
        columns |= {"id": subject, "t": time // self.replicates}
        columns |= {f"y{j}": values[..., j].ravel() for j in range(self.endpoints)}
        return pd.DataFrame(columns)

    def _below(self):
        """[strata, cells, cuts]: the distribution functions of the first endpoint."""
        scale = SCALES[self.scale]
        cuts = (
            np.array(scale) if isinstance(scale, tuple) else np.linspace(max(scale, -14), 14, 3000)
        )
        mean, spread = (
            np.broadcast_to(part, self.shape)[..., 0].reshape(len(self.sizes), -1, 1)
            for part in (self.mean, self.spread)
        )
        return special.ndtr((np.r_[-np.inf, cuts, np.inf] - mean) / spread)

    def chances(self):
        return np.diff(self._below())

    def above(self):
        """[strata, cells, cells]: the chance that a cell's first endpoint exceeds another's."""
        below = self._below()
        return np.diff(below) @ (below[..., 1:] + below[..., :-1]).swapaxes(1, 2) / 2


def true_effects(above, counts, unweighted, conditional):
    """What the estimates aim at, from the values counted in [strata, cells]."""
    totals = counts.sum(axis=1, keepdims=True)
    shares = np.full(counts.shape, 1 / counts.shape[1]) if unweighted else counts / totals
    by_stratum = np.einsum("hce,he->hc", above, shares)
    if not conditional:
        return np.average(by_stratum, axis=0, weights=1 / (1 / counts).sum(axis=1))
    weighted = counts * totals / (totals + 1)
    information = np.diag(weighted.sum(axis=0)) - weighted.T @ shares
    effects = np.linalg.pinv(information, 1e-10) @ (weighted * (by_stratum - 0.5)).sum(axis=0)
    return 0.5 + effects - np.average(effects, weights=counts.sum(axis=0))
