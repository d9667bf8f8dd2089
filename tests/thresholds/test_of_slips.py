"""When a refusal names a slip in the data."""

import numpy as np
import pandas as pd
import pytest
from layouts import grid
from sides import either_side, warning_of

import nparfactorial as npf
from nparfactorial.design.lookalikes import typo_hint
from nparfactorial.design.structure import Factor
from nparfactorial.design.subjects import rare_changes


@pytest.mark.parametrize(
    ("labels", "count", "is_slip"),
    [
        (("water", "wster"), 10, True),  # a quarter of the rows, and one letter in five
        (("water", "wster"), 11, False),
        (("salt", "sslt"), 10, False),
    ],
)
def test_a_rare_label_that_is_like_a_common_one(labels, count, is_slip):
    assert bool(typo_hint(Factor("g", labels, np.repeat([0, 1], [40, count])))) == is_slip


@either_side("changing", 10, 11)
def test_a_group_that_changes_in_a_quarter_of_the_subjects(changing, crosses):
    subject, visit = np.divmod(np.arange(80), 2)
    group = Factor("g", ("a", "b"), visit * (subject < changing))
    assert bool(rare_changes(group, Factor("id", tuple(range(40)), subject))) == crosses


@either_side("rows", 2, 3)
def test_a_level_of_up_to_two_rows_that_leaves_cells_empty(rows, crosses):
    data = pd.concat([grid(a=2, b=2, copy=10), grid(a=1, b=1, copy=rows) + [5, 0, 0]])
    told = warning_of(lambda: npf.rank_model("copy ~ a * b", data))
    assert ("If that is a slip" in told) == crosses


@either_side("size", 16, 15)
def test_more_than_15_numbers_in_uneven_cells(size, crosses):
    age = np.repeat(range(size), ([3, 7] * 8)[:size])
    data = pd.DataFrame({"age": age, "g": np.arange(len(age)) % 4, "y": np.sin(range(len(age)))})
    assert ("numeric(age)" in warning_of(lambda: npf.rank_model("y ~ g + age", data))) == crosses
