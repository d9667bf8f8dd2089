"""For tests on either side of a threshold. They hold its figure as the manual gives it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import nparfactorial as npf


def either_side(name, beyond, inside):
    """`crosses` tells the test which of the two values it has."""
    return pytest.mark.parametrize((name, "crosses"), [(beyond, True), (inside, False)])


def groups(*sizes, shift=0.0):
    """Evenly spread values without ties, alike in every group but for the shift."""
    values = [(np.arange(n) + 0.5) / n + (shift + 1e-7) * g for g, n in enumerate(sizes)]
    return pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes), "y": np.concatenate(values)})


def with_endpoints(data, count):
    noise = np.random.default_rng(0).normal(size=(len(data), count))
    return data.join(pd.DataFrame(noise).add_prefix("e"))


def auto(formula, data, subject=None, **options):
    return npf.rank_model(formula, data, subject=subject).fit(inference="auto", **options)


def says(result, words):
    return any(words in note for note in result.notes)


def warning_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", npf.RankWarning)
        call()
    return " ".join(str(entry.message) for entry in caught)
