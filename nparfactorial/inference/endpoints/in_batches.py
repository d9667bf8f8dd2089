"""Go through batches of endpoints, of which some may have too few values for the work."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...design.structure import Term
from ...errors import DataError, DesignError
from ...estimation.batches import BatchRule, batches
from ...estimation.batching import EndpointMode
from ...estimation.fit import Fit
from ...findings import Finding, LevelsWithoutValues, UntestedEndpoints, merged
from ...limits import MAX_EFFECTS
from ...numerics.arrays import Ints
from ...options import Label
from ...resampling.progress import with_progress

_Result = TypeVar("_Result")
Columns = tuple[dict[str, NDArray], list[Finding]]  # each [endpoints, entries]

_JOINT_EFFECTS = 128  # in a batch whose standard errors are found jointly


def attempts(
    fit: Fit,
    listed: list[Ints],
    work: Callable[[Fit], _Result],
    refused: list[UntestedEndpoints],
    endpoint_mode: EndpointMode = "separate",
) -> Iterator[tuple[Ints, _Result]]:
    """Each batch that succeeds. A refusal of complete endpoints is the design's, and stands."""
    endpoints = fit.design.endpoints
    for batch in with_progress(listed, "Endpoints"):
        try:
            if not endpoints.observed[batch].any():
                raise DataError("Every value is missing.")
            result = work(fit.of_endpoints(batch, endpoint_mode))
        except (DesignError, DataError) as refusal:
            if endpoints.observed[batch].all():
                raise
            refused.append(UntestedEndpoints(endpoints.named(batch), refusal))
        else:
            yield batch, result


def levels_of(term: Term) -> Callable[[Fit], list[Label]]:
    return lambda fit: fit.design.level_labels(term)


def described(
    fit: Fit,
    describe: Callable[[Fit], Columns],
    labels_of: Callable[[Fit], list[Label]] | None,
    endpoints: Ints | None = None,
    only_effects: bool = False,
) -> Columns:
    """For each label, or with None for each row. Many endpoints are taken singly."""
    design = fit.design
    p = len(fit.codes)
    # The linear model would leave out a row that lacks any of its joint endpoints.
    has_gaps = (
        design.endpoints.are_many or fit.choice.is_linear
    ) and not design.complete_rows.all()
    size = fit.parameters.size
    is_large = size <= MAX_EFFECTS < p * size
    if endpoints is None and (fit.completed or not (has_gaps or is_large)):
        return describe(fit)
    fit.check_ranked()
    batch_rule = BatchRule()
    refused = list[UntestedEndpoints]()
    if is_joint := not (only_effects or fit.typical.estimator.has_endpointwise_errors):
        batch_rule = BatchRule(gaps=False, most=max(_JOINT_EFFECTS // design.n_cells, 1))
    labels = labels_of(fit) if labels_of else []
    place = {label: at for at, label in enumerate(labels)}
    columns = dict[str, NDArray]()
    findings = list[Finding]()
    listed = batches(fit, batch_rule, endpoints)
    endpoint_mode: EndpointMode = "joint" if is_joint else "separate"
    done = attempts(fit, listed, lambda part: (part, describe(part)), refused, endpoint_mode)
    for batch, (part, (values, part_findings)) in done:
        if labels_of is None:
            entries = np.flatnonzero(design.endpoints.observed[batch].any(axis=0))
        else:
            entries = np.array([place[label] for label in labels_of(part)])
            if len(entries) < len(labels):
                findings.append(LevelsWithoutValues(design.endpoints.named(batch)))
        for name, column in values.items():
            if name not in columns:
                blank = 0 if column.dtype.kind == "i" else np.nan
                columns[name] = np.full((p, len(place) or design.nobs), blank)
            columns[name][np.ix_(batch, entries)] = column
        findings += part_findings
    if not columns:
        raise refused[0].refusal
    chosen = slice(None) if endpoints is None else endpoints
    return {name: column[chosen] for name, column in columns.items()}, merged([*refused, *findings])
