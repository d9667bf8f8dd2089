"""The expected order of aligned strata inside each level: Larock's partial extremal sets."""

import numpy as np

from ...arrays import Array
from ...design.contrasts import position_of
from ...errors import DesignError, listing
from ...limits import check_entries
from ..bootstrap import misalignment_bootstrap
from ..resampling.engine import Plan
from .statistics import Context


def strata_signs(context: Context) -> Array | None:
    """[h, l]: 1 where stratum l should lie above h, -1 below, and in between when unsure."""
    order, one_way = context.request.strata_order, context.fit.one_way
    if order is None:
        return None
    count = one_way.layout.n_strata
    check_entries(count**2, f"An order of {count:,} strata", "Leave out strata_order=.")
    signs = _from_bootstrap(context) if context.request.is_adaptive else _as_given(context)
    # A valley turns the statistic over, but the strata keep their stated order.
    return signs * context.direction * context.flips[0]


def _as_given(context: Context) -> Array:
    order, strata = context.request.strata_order, context.fit.design.strata
    assert strata is not None
    listed = [] if isinstance(order, str | set) or not np.iterable(order) else list(order)
    codes = [position_of(strata.levels, label, repr(strata.name)) for label in listed]
    if sorted(codes) != list(range(strata.size)):
        raise DesignError(
            "strata_order= is 'adaptive', or lists each stratum once from the lowest to the "
            f"highest. The strata are {listing(strata.levels)}."
        )
    place = np.argsort(codes)[context.fit.one_way.strata_used]
    return np.sign(place - place[:, None]).astype(float)


def _from_bootstrap(context: Context) -> Array:
    """The statistic is linear in these signs, so their mean averages it over the orders."""
    fit, plan = context.fit, context.plan
    if len(fit.codes) > 1:
        raise DesignError(
            "strata_order='adaptive' estimates the order from one endpoint. Fit each endpoint by "
            "itself, or state the order."
        )
    own_seed = Plan("permutation", plan.n_resamples, (*plan.entropy, 1), plan.n_jobs)
    bootstrap = misalignment_bootstrap(fit, own_seed, context.log)[1]
    replicates = bootstrap.replicates
    count = fit.one_way.layout.n_strata
    signs = np.zeros((count, count))
    signs[np.triu_indices(count, 1)] = (
        np.sign(replicates) * (abs(replicates) > bootstrap.rounding)
    ).mean(axis=0)
    context.log.note(
        f"The order of the strata is averaged over {plan.n_resamples:,} bootstrap resamples, and "
        "then treated as given."
    )
    return signs - signs.T
