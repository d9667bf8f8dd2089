"""What a plan assumes of its population, in words."""

import numpy as np

from ...errors import count_of, in_prose
from ...planning.arguments import Planned
from ...planning.assumptions import Assumptions
from ...planning.two_samples import EffectAlone

_MOST_DESCRIBED = 12


def population_of(planned: Planned) -> str:
    if isinstance(planned.assumed, EffectAlone):
        return _of_effect(planned.assumed)
    if isinstance(planned.assumed, Assumptions):
        return _of_distributions(planned.assumed)
    return f"a pilot of {count_of(planned.study.population.design.n_subjects, 'subject')}"


def _of_effect(alone: EffectAlone) -> str:
    size = f"a Mann-Whitney effect of {alone.effect:g}"
    if alone.odds_ratio is not None:
        size = f"a common odds ratio of {alone.odds_ratio:g}"
    if alone.probabilities is None:
        return f"{size}, without ties"
    listed = ", ".join(f"{share:.3g}" for share in alone.probabilities)
    return f"{size}, on categories with the mean probabilities {listed}"


def _of_distributions(assumed: Assumptions) -> str:
    alike: dict[str, list[str]] = {}
    for cell, margins in assumed._margins.items():
        levels = ":".join(map(str, cell))
        for name, margin in margins.items():
            label = f"{name} in {levels}" if len(margins) > 1 else levels
            alike.setdefault(margin.text, []).append(label)
    text = f"distributions in the cells of {':'.join(assumed._factors)}"
    if len(alike) > _MOST_DESCRIBED:
        text = f"{len(alike):,} {text}"
    else:
        each = (f"{margin} for {in_prose(labels, 40)}" for margin, labels in alike.items())
        text += f" ({'; '.join(each)})"
    if correlation := dependence(assumed):
        text += f", with {correlation}"
    return text


def dependence(assumed: Assumptions) -> str:
    """Empty if a subject has one value."""
    pairs = assumed._corr[np.triu_indices(len(assumed._corr), 1)]
    if not len(pairs):
        return ""
    span = f"{pairs.min():.3g}"
    if np.ptp(pairs):
        span += f" to {pairs.max():.3g}"
    return f"a correlation of {span} between a subject's values, in a normal copula"
