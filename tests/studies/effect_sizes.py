"""The coverage of effect sizes' intervals: python tests/studies/effect_sizes.py [--quick].

Prints a Markdown table. Each cell has the true value, which is that of a study with 2,000 times as
many subjects, and the share of simulated studies whose interval misses it.
"""

import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from table_command import print_table

import nparfactorial as npf

SHIFTS = (0, 0.5, 1, 2, 4)  # between the first level of g and the last, in standard deviations
AMPLE = 2000


class Design(NamedTuple):
    sizes: tuple[int, ...]  # of the groups
    right: str = "g"
    visits: int = 1
    term: str = "g"  # that has the effect
    grades: int = 0  # into which the values are cut, if any
    spread: float = 1.0  # of the first group
    is_serial: bool = False  # neighbouring visits correlate more than others

    def size(self, shift, rng, times=1):
        group = np.repeat(range(len(self.sizes)), times * np.array(self.sizes))
        lags = abs(np.subtract.outer(*[np.arange(self.visits)] * 2))
        correlation = 0.8**lags if self.is_serial else np.where(lags, 0.5, 1)
        errors = rng.multivariate_normal(np.zeros(self.visits), correlation, len(group))
        errors[group == 0] *= self.spread
        subject, t = np.divmod(np.arange(errors.size), self.visits)
        data = pd.DataFrame({"id": subject, "g": group[subject], "t": t, "b": subject % 2})
        data["x"] = rng.normal(size=len(group))[subject]
        pattern = np.prod([data[name] / data[name].max() for name in self.term.split(":")], axis=0)
        y = errors.ravel() + shift * pattern + data["x"] * ("(x)" in self.right)
        cuts = shift / 2 + np.arange(1, self.grades) - self.grades / 2
        data["y"] = np.searchsorted(cuts, y) if self.grades else y
        model = npf.rank_model(f"y ~ {self.right}", data, subject="id" if self.visits > 1 else None)
        return model.fit().effect_sizes().table.loc[self.term]


DESIGNS = {
    "ε², 4 + 4": Design((4, 4)),
    "ε², three groups of 6": Design((6, 6, 6)),
    "ε², three groups of 30": Design((30, 30, 30)),
    "the same, five grades": Design((30, 30, 30), grades=5),
    "ε², 15 + 15, binary": Design((15, 15), grades=2),
    "ε², 8 of threefold spread + 30": Design((8, 30), spread=3),
    "W, 5 subjects at 3 visits": Design((5,), "t", 3, "t"),
    "W, 30 subjects at 4 visits": Design((30,), "t", 4, "t"),
    "the same, neighbours more alike": Design((30,), "t", 4, "t", is_serial=True),
    "partial η², 2 × 2, 4 a cell": Design((8, 8), "g * b"),
    "partial η², 3 × 2, 15 a cell, the interaction": Design((30, 30, 30), "g * b", term="g:b"),
    "partial η², 2 × 2, 10 a cell, binary": Design((20, 20), "g * b", grades=2),
    "partial η², 2 × 2, groups of 6 and 40": Design((6, 40), "g * b"),
    "partial η², 10 + 10, a covariate": Design((10, 10), "g + covariate(x)"),
    "partial η², 10 + 10 at 4 visits, the groups": Design((10, 10), "g * t", 4),
    "the same, the interaction, neighbours more alike": Design(
        (10, 10), "g * t", 4, "g:t", is_serial=True
    ),
}


def cell(name, shift, runs):
    warnings.simplefilter("ignore", npf.RankWarning)
    design = DESIGNS[name]
    rng = np.random.default_rng(zlib.crc32(f"{name} {shift}".encode()))
    truth = design.size(shift, rng, AMPLE)["estimate"] if shift else 0
    rows = (design.size(shift, rng) for _ in range(runs))
    misses = np.mean([not row["lower"] <= truth <= row["upper"] for row in rows])
    return f"{truth:.2f}: {100 * misses:.1f}"


if __name__ == "__main__":
    print_table(__doc__, DESIGNS, {f"shift {shift:g}": shift for shift in SHIFTS}, cell)
