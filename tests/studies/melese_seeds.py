"""Repeat Melese's (2021) table 3.2 on his own samples: python tests/studies/melese_seeds.py.

His appendix seeds R's generator with the number of the run, so this needs Rscript for the draws.
Prints the rejection rates at 5 %, in per cent, as ours / his.
"""

import subprocess
import warnings

import joblib
import numpy as np
from papers import two_groups
from scipy import stats

import nparfactorial as npf

RUNS, DRAWS = 10_000, 40
PRINTED = {  # O'Brien and M_v, by the groups' correlations and their size
    (0.35, 0.35, 5): (4.59, 4.22),
    (-0.35, -0.35, 10): (5.04, 4.59),
    (0.9, 0.9, 5): (3.50, 3.38),
    (0.9, -0.9, 5): (3.50, 3.38),
    (0.9, 0.9, 10): (4.06, 4.16),
    (0.9, -0.9, 10): (4.06, 4.16),
}


def draws_of_r():
    code = f'for (i in 1:{RUNS}) {{ set.seed(i); writeLines(sprintf("%.17g", rnorm({DRAWS}))) }}'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float).reshape(RUNS, DRAWS)


def rates(draws, first, second, n):
    warnings.simplefilter("ignore", npf.RankWarning)
    warnings.filterwarnings("ignore", "Precision loss")  # SciPy's, on rank sums that are all equal
    pvalues = []
    for own in draws:
        res = two_groups(own[: 4 * n].reshape(2, n, 2), [first, second])
        sums = np.split(res.ranks.sum(axis=1).to_numpy(), 2)
        # His O'Brien column is Welch's test, on the side opposite to that of M_v.
        welch = stats.ttest_ind(*sums, equal_var=False, alternative="greater")
        pvalues.append([welch.pvalue, res.trend_test().pvalue])
    return 100 * np.mean(np.less(pvalues, 0.05), axis=0)


def main():
    draws = draws_of_r()
    found = joblib.Parallel(-1)(joblib.delayed(rates)(draws, *row) for row in PRINTED)
    print("| correlations of the groups, n | Welch on rank sums | M_v |\n|---|--:|--:|")
    for (row, printed), ours in zip(PRINTED.items(), found, strict=True):
        shown = (f"{rate:.2f} / {his:.2f}" for rate, his in zip(ours, printed, strict=True))
        print(f"| {', '.join(map(str, row))} | {' | '.join(shown)} |")


if __name__ == "__main__":
    main()
