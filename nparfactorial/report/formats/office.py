"""What Word and Excel files share: a journal's column heads, and safe text."""

import re

from .render import Section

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
    "percent": "Per cent",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _column_head(name: str) -> str:
    return _HEADS.get(name, name.replace("_", " ").capitalize())


def column_heads(section: Section, names: list[str]) -> list[str]:
    return names if section.has_users_columns else list(map(_column_head, names))


def fact_lines(facts: dict[str, str]) -> list[str]:
    """The reference names columns, and so takes their heads."""
    reference = re.sub(r"df_\w+", lambda name: _column_head(name[0]), facts.get("Reference", ""))
    return [f"{k}: {reference if k == 'Reference' else fact}" for k, fact in facts.items()]


def xml_safe(text: str) -> str:
    """A character that XML forbids is spelt out, as in \\x07."""
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], text)
