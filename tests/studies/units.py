"""Plots, blocks and litters as units: python tests/studies/units.py [--quick].

Prints a Markdown table of rejections at 5 % and of warnings. Units and rows vary alike.
"""

import argparse
import warnings
import zlib
from functools import partial

import joblib
import numpy as np

import nparfactorial as npf


def split_plot(rng, effect, blocks, inference, call="pairwise"):
    """Water goes to whole plots, each with six varieties."""
    block, water, variety = np.indices((blocks, 2, 6)).reshape(3, -1)
    y = rng.normal(size=2 * blocks)[2 * block + water] + rng.normal(size=len(block))
    data = {"block": block, "water": water, "variety": variety, "y": y + effect * water}
    res = npf.rank_model("y ~ water * variety | block", data).fit(inference=inference)
    return getattr(res, call)("water").pvalue


def nested_plots(rng, effect, formula, **options):
    """Each of two treatments has four plots of eight plants."""
    plot = np.repeat(range(8), 8)
    y = rng.normal(size=8)[plot] + rng.normal(size=64) + effect * (plot >= 4)
    model = npf.rank_model(formula, {"trt": plot >= 4, "plot": plot, "y": y}, **options)
    return model.fit(inference="auto").ats("trt").pvalue


def litters(rng, effect, slope):
    """Each of two arms has 20 litters of 2 to 16, whose values fall by `slope` for each pup."""
    sizes = rng.integers(2, 17, 40)
    litter = np.repeat(range(40), sizes)
    y = (rng.normal(size=40) - slope * sizes)[litter] + rng.normal(size=len(litter))
    data = {"arm": litter % 2, "litter": litter, "y": y + effect * (litter % 2)}
    return npf.rank_model("y ~ arm", data, subject="litter").fit(inference="auto").ats().pvalue


ROWS = {
    **{
        f"split-plot in {blocks} blocks, {name}": partial(split_plot, blocks=blocks, **options)
        for blocks in (4, 10)
        for name, options in {
            "`pairwise`": {"inference": "asymptotic"},
            "`pairwise`, auto": {"inference": "auto"},
            "`ats`, auto": {"inference": "auto", "call": "ats"},
        }.items()
    },
    "4 plots a treatment, as `trt / plot`": partial(nested_plots, formula="y ~ trt / plot"),
    'the same, with `subject="plot"`': partial(nested_plots, formula="y ~ trt", subject="plot"),
    "20 litters an arm": partial(litters, slope=0),
    "the same, lower by 0.2 for each pup": partial(litters, slope=0.2),
}


def row(name, runs):
    rng, seen = np.random.default_rng(zlib.crc32(name.encode())), np.zeros((runs, 3), bool)
    for run in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            errs = ROWS[name](rng, 0) <= 0.05
            warned = bool(caught)
            seen[run] = errs, warned, ROWS[name](rng, 1.5) <= 0.05
    errs, warned, finds = seen.T
    rates = 100 * np.mean([errs, errs & ~warned, warned, finds], axis=1)
    return "| {} | {:.1f} | {:.1f} | {:.0f} | {:.0f} |".format(name, *rates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs, to check that it works")
    runs = 2 if parser.parse_args().quick else 1000
    print("| design | errors | unwarned | warned | power |\n|---" + "|--:" * 4 + "|")
    for line in joblib.Parallel(-1, return_as="generator")(
        joblib.delayed(row)(name, runs) for name in ROWS
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
