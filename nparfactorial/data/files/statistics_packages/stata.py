"""Read Stata data."""

import io

import pandas as pd
from pandas.io.stata import StataReader

from ...value_labels import ValueLabels
from ..decoding import BYTEWISE, LabelDecoder
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .typed import with_labels


class _Reader(StataReader):
    """pandas takes no encoding, and does not say which labels belong to which column."""

    def _set_encoding(self) -> None:
        self._encoding = BYTEWISE

    def labels_by_column(self) -> list[dict[int, str]]:
        tables = self.value_labels()
        return [tables.get(name, {}) for name in self._lbllist]


def read_stata(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    decoder = LabelDecoder(options.encoding)
    with _Reader(io.BytesIO(source.content), convert_categoricals=False) as reader:
        data = decoder.table(reader.read())
        tables: dict[str, ValueLabels] = {
            name: {int(code): decoder.text(label) for code, label in labels.items()}
            for name, labels in zip(data.columns, reader.labels_by_column(), strict=True)
        }
    decoder.report(remarks.log)
    return with_labels(data, tables, options, remarks)
