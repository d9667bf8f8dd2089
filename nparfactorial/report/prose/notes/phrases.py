"""What the sentences of several topics share."""

from collections.abc import Sequence

from ....errors import counted_listing
from ....options import Label
from ...tables import label_text

USE_AUTO = "Pass inference='auto', or use fit(inference='auto')."


def named(labels: Sequence[Label], limit: int = 4) -> str:
    return counted_listing(list(map(label_text, labels)), limit)


def in_endpoints(endpoints: Sequence[str]) -> str:
    return f" in {counted_listing(endpoints)}" if endpoints else ""
