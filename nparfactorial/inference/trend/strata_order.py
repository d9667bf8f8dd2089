"""The expected order of aligned strata inside each level: Larock's partial extremal sets."""

from dataclasses import replace

import numpy as np

from ...design.lookup import find_level
from ...errors import DesignError, listing
from ...findings import AveragedStrataOrder
from ...limits import check_entries
from ...numerics.arrays import Floats
from ..shift.intervals import misalignment
from .interface import TrendCall


def strata_signs(call: TrendCall) -> Floats | None:
    """[h, l]: 1 where stratum l should lie above h, -1 below, and in between when unsure."""
    order = call.options.strata_order
    if order is None:
        return None
    one_way = call.fit.one_way
    count = one_way.layout.n_strata
    check_entries(count**2, f"An order of {count:,} strata", "Leave out strata_order=.")
    signs = _from_bootstrap(call) if call.options.is_adaptive else _as_given(call)
    # A valley turns the statistic over, but the strata keep their stated order.
    return signs * call.signs[0]


def _as_given(call: TrendCall) -> Floats:
    order = call.options.strata_order
    strata = call.fit.design.strata
    assert strata is not None
    listed = [] if isinstance(order, str | set) or not np.iterable(order) else list(order)
    codes = [find_level(strata.levels, label, repr(strata.name)) for label in listed]
    if sorted(codes) != list(range(strata.size)):
        raise DesignError(
            "strata_order= is 'adaptive', or lists each stratum once from the lowest to the "
            f"highest. The strata are {listing(strata.levels)}."
        )
    place = np.argsort(codes)[call.fit.one_way.strata_used]
    return np.sign(place - place[:, None]).astype(float)


def _from_bootstrap(call: TrendCall) -> Floats:
    """The statistic is linear in these signs, so their mean averages it over the orders."""
    fit = call.fit
    sampling = call.inference_options.sampling
    if len(fit.codes) > 1:
        raise DesignError(
            "strata_order='adaptive' estimates the order from one endpoint. Fit each endpoint by "
            "itself, or state the order."
        )
    own_seed = replace(sampling, entropy=(*sampling.entropy, 1))
    bootstrap = misalignment(call, own_seed).intervals.bootstrap
    gaps = bootstrap.replicates
    count = fit.one_way.layout.n_strata
    signs = np.zeros((count, count))
    signs[np.triu_indices(count, 1)] = (np.sign(gaps) * (abs(gaps) > bootstrap.rounding)).mean(0)
    call.findings.append(AveragedStrataOrder(sampling.n_resamples))
    return signs - signs.T
