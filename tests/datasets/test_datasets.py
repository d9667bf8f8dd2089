"""The bundled data sets."""

import pytest

import nparfactorial as npf


@pytest.mark.parametrize("name", npf.datasets.names())
def test_each_data_set_names_its_source_and_columns(name):
    text = npf.datasets.describe(name)
    assert "Source:" in text
    assert all(column in text for column in npf.datasets.load(name) if column[:5] != "gene_")


def test_unknown_data_set_suggests_the_nearest():
    with pytest.raises(npf.DataError, match="Did you mean 'roof'"):
        npf.datasets.load("rof")
