"""The bias that ranking a subject's visits with each other gives the effects."""

from ...design.structure import cell_places
from ...errors import DesignError
from ...estimation.fit import Fit
from ...estimation.ranking import order_inside
from ...numerics.arrays import Floats, sums_by


def bias(fit: Fit) -> Floats:
    """[endpoints, cells]: n_i / (n (n_i - 1)) (Delta - p_i), of n subjects in all.

    Delta is the cell's effect inside subjects, and p_i that inside its group i. Brunner and Puri
    (2001), section 2.2.
    """
    fit.check_ranked()
    design = fit.design
    if not design.within or design.subject is None:
        raise DesignError(
            "bias() is for repeated measures; the effects of independent groups are unbiased. "
            "Pass subject= if rows belong to the same subject."
        )
    if fit.parameters.are_coefficients or design.is_scheduled:
        raise DesignError("bias() is known only for the cells' effects, not for the linear model.")
    irregular = design.gaps.any() or design.has_replicates or (design.group_cells < 0).any()
    if irregular or design.strata or design.covariates or fit.options.effect != "weighted":
        raise DesignError(
            "bias() is known only for weighted effects of complete repeated measures, without "
            "strata, covariates or replicates. For incomplete subjects, pass missing='drop'."
        )
    if design.cell_sizes.min() < 2:
        raise DesignError("bias() needs two subjects in every group. Merge or drop small groups.")
    group = cell_places(design.group_cells)[0][design.cell]
    in_subject = order_inside(fit.codes, design.subject, design.n_subjects)
    in_group = order_inside(fit.codes, group, len(design.group_cells))
    inner, outer = (
        ordering.weight_below() / ordering.stratum_sizes[ordering.stratum]
        for ordering in (in_subject, in_group)
    )
    sums = sums_by(inner - outer, design.cell, design.n_cells)
    return sums / (design.n_subjects * (design.cell_sizes - 1))
