"""The sentences on a planned study's power and size."""

import numpy as np

from .... import findings
from ....design.nouns import Nouns
from ....errors import listing
from ....labels.column_names import as_typed
from ...tables import pvalue_phrase

_PLAN_AUTO = "Pass inference='auto', to simulate a test that is made for such data."


def of_plans(finding: findings.Finding, _: Nouns) -> str | None:
    match finding:
        case findings.FewPlanned(count, units):
            return (
                f"With as few as {count:.3g} {units}, the formula can be off by five points of "
                "power or more, and is often too high. Pass method='simulation'."
            )
        case findings.FewPlannedEvents(count):
            return (
                f"In one cell, few values will differ from the commonest (about {count:.2g}). That "
                f"is too few for a formula, or for the test's usual p-value. {_PLAN_AUTO}"
            )
        case findings.LiberalPlan(n, level):
            return (
                f"At n = {n:,} this test rejects about {level:.1%} of studies without any effect, "
                f"and those false findings are part of its power. {_PLAN_AUTO}"
            )
        case findings.UndefinedRuns(n, share, refusal):
            cause = f"The first was refused: {refusal}" if refusal else "They have no variance."
            return (
                f"At n = {n:,}, {share:.1%} of the simulated studies give no p-value, and count as "
                f"not significant. {cause}"
            )
        case findings.NoFormula(obstacle):
            return f"There is no formula for {obstacle}, so the power is simulated."
        case findings.UnclearPilot(pvalue):
            evidence = "it gives no p-value" if np.isnan(pvalue) else pvalue_phrase(pvalue)
            return (
                f"The pilot itself does not show this effect ({evidence}). What it has may be "
                "chance, and the true power as low as alpha, whatever its bootstrap copies give. "
                "Plan for the least effect that matters, with assume()."
            )
        case findings.PilotTakenAsTrue():
            return (
                "This plan takes the pilot's effect as the true one, and has no interval. A small "
                "pilot tends to overstate its effect, so take this size as the least."
            )
        case findings.RandomNumbers(names):
            return (
                f"Subjects get their {listing(names)} at random, so n counts those of all its "
                "values together. To plan n subjects at each of some fixed doses, write "
                f"trend({as_typed(names[0])}, scores='values')."
            )
        case findings.RecurringGaps(share):
            return (
                f"{share:.1%} of the pilot's values are missing. Such gaps are taken to recur, and "
                "dropout= adds to them."
            )
    return None
