"""Where imputation holds under dropout: python tests/studies/dropout.py [--quick] [--only TEXT].

Prints a Markdown table. Without the gaps no hypothesis would be false: the arms and the visits have
the same distribution, unless a design is marked as one for the power.
"""

import warnings
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from populations import Population
from table_command import parsed, simulated

import nparfactorial as npf


@dataclass(frozen=True)
class Trial:
    """Whoever lies in the top 30 % at a visit misses the next with the arm's chance."""

    n: int = 40
    scale: str = "normal"
    chances: tuple[float, float] = (0.6, 0.15)
    returns: bool = False  # and otherwise misses all later visits too
    top: float = 0.3
    by_unseen: bool = False  # what decides is the value that is then missed
    sites: int = 1
    effect: float = 0.0  # in the second arm, at the last visit
    is_linear: bool = False  # the sites are a covariate, and not strata

    def sample(self, rng):
        sizes = np.full((self.sites, 2, 1), self.n // self.sites)
        population = Population(sizes, self.scale, 4, correlation=0.7)
        growth = population.along(1, [0, self.effect]) * population.along(3, np.linspace(0, 1, 4))
        site = population.along(0, np.linspace(-0.8, 0.8, self.sites) * (self.sites > 1))
        data = population.shifted(growth + site).sample(rng)
        values = data["y0"].to_numpy().reshape(-1, 4)
        cut = np.quantile(values[:, 0], 1 - self.top)
        is_high = values >= cut if cut > values.min() else values > cut
        chance, seen = np.take(self.chances, data["a"][::4]), np.ones(values.shape, bool)
        for t in range(1, 4):
            at_risk = is_high[:, t] if self.by_unseen else is_high[:, t - 1] & seen[:, t - 1]
            leaves = rng.random(len(values)) < np.where(at_risk, chance, 0.03)
            seen[:, t] = ~leaves & (self.returns | seen[:, t - 1])
        return data[seen.ravel()]


TRIALS = {
    "40 an arm": Trial(),
    "15 an arm": Trial(15),
    "200 an arm": Trial(200),
    "the same dropout in both arms": Trial(chances=(0.6, 0.6)),
    "five grades": Trial(scale="five grades"),
    "five grades, 200 an arm": Trial(200, "five grades"),
    "skewed grades": Trial(scale="skewed grades"),
    "binary, 100 an arm": Trial(100, "uncommon"),
    "a floor, 100 an arm": Trial(100, "floor"),
    "gaps that are not monotone": Trial(returns=True),
    "the same, five grades, 100 an arm": Trial(100, "five grades", returns=True),
    "60 an arm in 3 sites": Trial(60, sites=3),
    "60 an arm, 3 sites as a covariate": Trial(60, sites=3, is_linear=True),
    "21 an arm, five grades, 3 sites as a covariate": Trial(
        21, "five grades", sites=3, is_linear=True
    ),
    "90 % of the top 30 % leave": Trial(100, chances=(0.9, 0.15)),
    "all of the top 30 % leave": Trial(100, chances=(1.0, 0.15)),
    "60 % of the top 70 % leave": Trial(100, top=0.7),
    "the missed value decides": Trial(100, by_unseen=True),
    "6 an arm": Trial(6),
    "10 an arm": Trial(10),
    "20 an arm": Trial(20),
    "6 an arm, five grades": Trial(6, "five grades"),
    "10 an arm, five grades": Trial(10, "five grades"),
    "20 an arm, five grades": Trial(20, "five grades"),
    "6 an arm, five grades, gaps not monotone": Trial(6, "five grades", returns=True),
    "10 an arm, five grades, gaps not monotone": Trial(10, "five grades", returns=True),
    "20 an arm, five grades, gaps not monotone": Trial(20, "five grades", returns=True),
    "10 an arm, binary": Trial(10, "uncommon"),
    "20 an arm, binary": Trial(20, "uncommon"),
    "power: 10 an arm, a shift of 1.5": Trial(10, effect=1.5),
    "power: 40 an arm, a shift of 0.8": Trial(effect=0.8),
}
COLUMNS = ("`ats`, available", "`ats`", "`wald`", "pattern", "`posthoc`", "`pairwise`", "interval")
COLUMNS += ("`ats`, auto", "`pairwise`, auto")


def errors(trial, data):
    """Of the visits or of the arms' difference in them, and whether imputing warned."""
    sites = " + covariate(C(site))" if trial.is_linear else " | site" * (trial.sites > 1)
    formula = f"y0 ~ a * trend(t){sites}"
    term = "a:t" if trial.effect or trial.chances[0] != trial.chances[1] else "t"
    available, res = (
        npf.rank_model(formula, data, subject="id", missing=missing).fit()
        for missing in ("available", "impute")
    )
    tests = [available.ats(term), res.ats(term), res.wald(term)]
    tests += [res.trend_test(alternative="two-sided"), res.posthoc("t", "dunnett", by="a")]
    tests += [res.pairwise("a", by="t"), None, res.ats(term, inference="auto")]
    tests.append(res.pairwise("a", by="t", inference="auto"))
    lower, upper = res.effects()[["lower", "upper"]].iloc[3]
    found = [t.table["pvalue"].min() <= 0.05 if t else not lower <= 0.5 <= upper for t in tests]
    return [*found, any(note.startswith("Only") for note in tests[1].notes)]


def row(name, runs):
    rng, seen, lost = np.random.default_rng(zlib.crc32(name.encode())), [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for _ in range(runs):
            data = TRIALS[name].sample(rng)
            try:
                seen.append(errors(TRIALS[name], data))
            except npf.DesignError:  # too few were left to impute from
                continue
            lost.append(1 - ((data["a"] == 0) & (data["t"] == 3)).sum() / TRIALS[name].n)
    if not seen:
        return f"| {name} (no usable run) |"
    *rates, warned = 100 * pd.DataFrame(seen).mean()
    cells = [f"{100 * np.mean(lost):.0f}", *(f"{rate:.1f}" for rate in rates), f"{warned:.0f}"]
    if TRIALS[name].effect:  # and so the true effect is not 1/2
        cells[1 + COLUMNS.index("interval")] = ""
    usable = f" ({len(seen):,} usable runs)" * (len(seen) < 0.99 * runs)
    return f"| {name}{usable} | {' | '.join(cells)} |"


def main():
    options = parsed(__doc__, only="designs whose name", runs=500, quick_runs=2)
    print(f"| design | missing | {' | '.join(COLUMNS)} | warned |")
    print("|---" + "|--:" * (len(COLUMNS) + 2) + "|")
    names = [name for name in TRIALS if options.only in name]
    for line in simulated(row, zip(names), options):
        print(line, flush=True)


if __name__ == "__main__":
    main()
