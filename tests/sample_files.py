"""A small table, and helpers that write a file and read it back."""

import numpy as np
import pandas as pd

import nparfactorial as npf

TIDY = pd.DataFrame(
    {
        "drug": ["None", "Bépo", "None", "Bépo"] * 3,
        "site": np.repeat([0, 10, 2], 4),
        "y": [1.5, 2.25, np.nan, 0, 1.125, 9, 3, 4, 1200.5, -2, 0.5, 7],
    }
)
CSV = TIDY.to_csv(index=False, lineterminator="\n")


def summary(data):
    return str(npf.rank_model("y ~ drug | site", data).fit().summary())


def read(tmp_path, content, **options):
    file = tmp_path / "data.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return npf.read_data(file, **options)


def ranks(formula, data, **options):
    return npf.rank_model(formula, data, **options).fit().ranks.tolist()


def notes(data):
    return " ".join(data.attrs["notes"])
