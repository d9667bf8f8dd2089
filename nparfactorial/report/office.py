"""What Word and Excel files share: a journal's column heads, safe text, and the writing."""

import os
import re
from pathlib import Path
from typing import BinaryIO, TypeAlias

from ..errors import DesignError

Target: TypeAlias = str | os.PathLike[str] | BinaryIO

_HEADS = {
    "rank_mean": "Mean rank",
    "effect": "Relative effect",
    "se": "SE",
    "lower": "CI lower",
    "upper": "CI upper",
    "n": "n",
    "df": "df",
    "df_num": "df1",
    "df_denom": "df2",
    "pvalue": "p",
    "pvalue_raw": "Unadjusted p",
    "pvalue_adj": "Adjusted p",
    "pvalue_se": "SE of p",
    "pvalue_adj_se": "SE of adjusted p",
    "reject": "Rejected",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def column_head(name: str) -> str:
    return _HEADS.get(name, name.replace("_", " ").capitalize())


def fact_lines(facts: dict[str, str]) -> list[str]:
    """The reference names columns, and so takes their heads."""
    reference = re.sub(r"df_\w+", lambda name: column_head(name[0]), facts.get("Reference", ""))
    return [f"{k}: {reference if k == 'Reference' else fact}" for k, fact in facts.items()]


def xml_safe(text: str) -> str:
    """A character that XML forbids is spelt out, as in \\x07."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def save(content: bytes, target: Target, suffix: str) -> None:
    if hasattr(target, "write"):
        target.write(content)
        return
    path = Path(target).expanduser()
    if path.suffix.lower() != suffix:
        raise DesignError(
            f"This writes a {suffix} file, which would not open under the name {path.name!r}. "
            f"Use {path.stem + suffix!r}."
        )
    path.write_bytes(content)
