"""When a refusal names a slip in the data."""

import numpy as np
import pytest
from sides import either_side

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
