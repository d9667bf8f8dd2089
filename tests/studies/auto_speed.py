"""What "auto" costs on small data: python tests/studies/auto_speed.py. benchmark.py runs it too.

Nothing is kept from an earlier call, so each time is that of a first one. The default counts with
the second opinion that its warning takes.
"""

import warnings

import numpy as np
import pandas as pd
from timing import best_times, fit

import nparfactorial as npf
from nparfactorial.inference.comparisons import pair_permutation

MOST_TIMES_THE_DEFAULT = 5
OR_MOST_SECONDS = 0.05
CASES = [  # the groups' sizes, the right side, and the call
    ((4, 4), "g", "ats()"),
    ((8, 8), "g", "ats()"),
    ((6,) * 4, "g", "ats()"),
    ((6,) * 4, "g", "wald()"),
    ((6,) * 4, "g", "homogeneity_test()"),
    ((6,) * 4, "trend(g)", "trend_test()"),
    ((6,) * 4, "trend(g)", "summary()"),
    ((6,) * 3, "g * b", "ats()"),
    ((6,) * 3, "g * b", "summary()"),
    ((6, 40), "g * t", "ats()"),
    ((4,) * 8, "g + block", "ats()"),
    ((4,) * 8, "g | block", "ats()"),
    ((4,) * 8, "g | block", "effects()"),
    ((4,) * 8, "g | block", "posthoc('g')"),
    ((4,) * 4, "g", "posthoc('g', 'dunnett', control=0)"),
    ((4, 30), "g", "posthoc('g')"),
    ((4, 4), "g", "pairwise('g')"),
    ((4, 30), "g", "pairwise('g')"),
    ((6,) * 4, "g", "pairwise('g')"),
    ((3, 4, 5, 6, 7, 8), "g", "pairwise('g')"),
    ((8,) * 3, "g | b", "pairwise('g')"),
    ((6,) * 4, "g", "posthoc('g', method='mann-whitney')"),
    ((5,) * 5, "g", "posthoc('g', method='conover')"),
]


def study(sizes, right, are_grades):
    data = pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes)}).rename_axis("id").reset_index()
    data["block"] = data.groupby("g").cumcount()
    data["b"] = data["block"] % 2
    if "* t" in right:
        data = data.merge(pd.DataFrame({"t": range(3)}), how="cross")
    y = np.random.default_rng(0).normal(size=len(data))
    return data.assign(y=y.round() if are_grades else y)


def seconds(sizes, right, call, are_grades):
    data = study(sizes, right, are_grades)

    def job(inference):
        pair_permutation._permuted.cache_clear()
        pair_permutation._under_spread.cache_clear()
        res = fit(f"y ~ {right}", data, "id" if "t" in data else None, inference=inference)
        return str(eval(f"res.{call}", {"res": res}))

    return best_times(lambda: job("auto"), lambda: job("asymptotic"))


def share_of_the_limit(times):
    auto, default = times
    return auto / max(MOST_TIMES_THE_DEFAULT * default, OR_MOST_SECONDS)


def run():
    """A row has continuous values or grades, whichever comes nearer to the limit."""
    for sizes, right, call in CASES:
        each = [seconds(sizes, right, call, are_grades) for are_grades in (False, True)]
        auto, default = max(each, key=share_of_the_limit)
        is_met = share_of_the_limit((auto, default)) <= 1
        work = f"`{call}` of `{right}`, groups of {', '.join(map(str, sizes))}".replace("|", "\\|")
        measured = f"{auto / default:.1f} x the default, {1000 * auto:.0f} ms"
        print(f"| {work} | {measured} | at most 5, or 50 ms: {'met' if is_met else 'MISSED'} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", npf.RankWarning)
    run()
