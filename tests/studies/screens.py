"""Error rates among 2,000 simulated endpoints: python tests/studies/screens.py [--quick].

Prints two Markdown tables, of the false discovery rate and of the family-wise one.
"""

import argparse
import warnings
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

import nparfactorial as npf

ENDPOINTS, CHANGED, SHIFT = 2000, 100, 1.5


class Screen(NamedTuple):
    sizes: tuple[int, ...]
    scale: str = "normal"
    visits: int = 1
    missing: float = 0.0
    correlation: float = 0.0  # inside blocks of 50 endpoints
    others: str = ""  # terms that call for the linear model

    def __str__(self):
        traits = [", ".join(map(str, self.sizes)), self.scale * (self.scale != "normal")]
        traits += [f"{self.visits} visits" * (self.visits > 1), "gaps" * bool(self.missing)]
        traits += ["correlated" * bool(self.correlation), self.others and f"`{self.others}`"]
        return "; ".join(filter(None, traits))

    def fit(self, changed, rng):
        """The first `changed` endpoints rise from the first level to the last."""
        level = np.repeat(np.arange(len(self.sizes)), self.sizes)
        subject, t = np.divmod(np.arange(len(level) * self.visits), self.visits)
        shared = np.repeat(rng.normal(size=(len(level), ENDPOINTS // 50)), 50, axis=1)
        values = rng.normal(size=shared.shape) * np.sqrt(1 - self.correlation)
        values = (values + shared * np.sqrt(self.correlation))[subject]
        if self.visits > 1:
            values = (values + rng.normal(size=values.shape)) / 2**0.5
        values[:, :changed] += SHIFT * (level / level.max())[subject, None]
        scales = {"normal": values, "grades": values.round().clip(0, 3), "events": values > 1.28}
        values = np.where(rng.random(values.shape) < self.missing, np.nan, scales[self.scale])
        data = pd.DataFrame(values).add_prefix("e").assign(g=level[subject], t=t, id=subject)
        if self.others:
            block = data.groupby(["g", "t"]).cumcount()
            data = data.assign(block=block, sex=block % 2, age=rng.normal(size=len(level))[subject])
            formula = f"columns('e*') ~ trend(g) {self.others}"
            return npf.rank_model(formula, data, subject="id" if self.visits > 1 else None).fit()
        if self.visits > 1:
            return npf.rank_model("columns('e*') ~ trend(g) * t", data, subject="id").fit()
        return npf.rank_model("columns('e*') ~ trend(g)", data).fit()


DISCOVERIES = [
    (Screen((20, 20, 20)), "ats", ()),
    (Screen((20, 20, 20), missing=0.1, correlation=0.5), "ats", ()),
    (Screen((10, 10)), "ats", ()),
    (Screen((10, 20, 40)), "ats", ()),
    (Screen((15, 60), "grades"), "ats", ()),
    (Screen((6, 6, 12)), "ats", ()),
    (Screen((12, 40), visits=3), "ats", ("g",)),
    (Screen((5, 5, 5), visits=4), "ats", ("g:t",)),
    (Screen((20, 20, 20)), "wald", ()),
    (Screen((20, 20, 20)), "homogeneity_test", ()),
    (Screen((20, 20, 20)), "trend_test", ()),
    (Screen((10, 20, 40), "grades"), "trend_test", ("pattern",)),
    (Screen((30, 120), "events"), "homogeneity_test", ()),
    (Screen((10, 20, 40)), "pairwise", ("g", "dunnett")),
    (Screen((6, 6, 6, 5), others="+ block"), "ats", ("g",)),
    (Screen((10, 10), "grades", others="+ block"), "ats", ("g",)),
    (Screen((15, 45), others="+ covariate(C(sex)) + numeric(age)"), "ats", ("g",)),
    (Screen((15, 45), "events", others="+ covariate(C(sex)) + numeric(age)"), "ats", ("g",)),
    (Screen((10, 10, 10), visits=4, others="* numeric(t)"), "ats", ("g:t",)),
]
MAXIMA = [
    (Screen((20, 20, 20), correlation=0.5), "bathke", "permutation"),
    (Screen((4, 8, 18), "events"), "linear-rank", "permutation"),
    (Screen((10, 10, 10), missing=0.2), "linear-rank", "permutation"),
    (Screen((10, 20, 40), "grades"), "ats", "permutation"),
    (Screen((15, 15), visits=3), "ats", "wild"),
    (Screen((8, 24), visits=3), "pattern", "wild"),
    (Screen((10, 10, 20), missing=0.05), "ats", "permutation"),
]


def discoveries(res, call, arguments, inference):
    """Which are found, whether they have changed, and whether there was a warning."""
    options = {"adjust": "fdr_bh"} | ({} if call == "pairwise" else {"by_endpoint": True})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = getattr(res, call)(*arguments, inference=inference, **options).table
    found = table.get("pvalue_adj", table["pvalue"]).to_numpy() <= 0.05
    is_warned = any("inference='auto'" in str(warning.message) for warning in caught)
    return found.reshape(ENDPOINTS, -1), is_warned


def discovery_row(number, runs):
    (screen, call, arguments), rng = DISCOVERIES[number], np.random.default_rng([1, number])
    null, changed = [], []
    for _ in range(runs):
        res = screen.fit(0, rng)
        (default, warned), (auto, _) = (
            discoveries(res, call, arguments, k) for k in (None, "auto")
        )
        null.append([default.any(), default.any() and not warned, auto.any()])
    for _ in range(runs // 8 * (arguments != ("g:t",))):
        res = screen.fit(CHANGED, rng)
        both = [discoveries(res, call, arguments, k)[0] for k in (None, "auto")]
        changed.append([[f[CHANGED:].sum() / max(f.sum(), 1), f[:CHANGED].mean()] for f in both])
    shown = [f"{100 * rate:.1f}" for rate in np.mean(null, axis=0)]
    rates = 100 * np.mean(changed, axis=0).T if changed else []
    shown += [f"{default:.1f} / {auto:.1f}" for default, auto in rates] or ["", ""]
    return f"| `{call}({', '.join(map(repr, arguments))})` | {screen} | {' | '.join(shown)} |"


def maximum_row(number, runs):
    (screen, method, inference), rng = MAXIMA[number], np.random.default_rng([2, number])
    options = {"combine": "max", "inference": inference, "n_resamples": 199, "rng": rng}
    found = np.array(
        [
            screen.fit(CHANGED, rng).closed_test(method, term="g", **options).table["reject"]
            for _ in range(5 * runs // 2)
        ]
    )
    errs, power = 100 * found[:, CHANGED:].any(axis=1).mean(), 100 * found[:, :CHANGED].mean()
    return f"| `{method}`, {inference} | {screen} | {errs:.1f} | {power:.0f} |"


def quietly(row, *arguments):
    warnings.simplefilter("ignore", npf.RankWarning)
    return row(*arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run, to check that it works")
    parser.add_argument("--only", default="", help="screens whose description has this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    tables = [
        (discovery_row, DISCOVERIES, "default | unwarned | auto | false discoveries | power"),
        (maximum_row, MAXIMA, "family-wise error | power"),
    ]
    for row, cases, columns in tables:
        print(f"| test | groups | {columns} |\n|---|---" + "|--:" * len(columns.split("|")) + "|")
        for line in joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
            joblib.delayed(quietly)(row, number, 1 if options.quick else 400)
            for number, (screen, *_) in enumerate(cases)
            if options.only in str(screen)
        ):
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
