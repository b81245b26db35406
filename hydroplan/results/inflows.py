"""The inflow model set against its record, and what a planner should be told of it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hydroplan.case.names import listed
from hydroplan.model.water.inflows import given_inflow
from hydroplan.results.plan_arrays import PlanArrays
from hydroplan.uncertainty.inflows import InflowModel
from hydroplan.uncertainty.record.statistics import drought_shares, seasonal
from hydroplan.uncertainty.record.timeline import earlier_inflows

FEW_YEARS = 15
MANY_RIVERS, WORST_CORRELATION = 10, 0.055
NEGLIGIBLE_SHARE = 1e-6  # of a river's greatest inflow


class InflowFit:
    """Each attribute is a pair: of the record, and of the model."""

    def __init__(self, model: InflowModel) -> None:
        self.model, self.traces = model, model.traces()
        self.seasonal = [seasonal(traces, len(model.record.seasons)) for traces in self.traces]

    @cached_property
    def droughts(self) -> np.ndarray:
        """(record or model, length − 1, river): the share of droughts that last so many seasons."""
        shares = [drought_shares(traces, self.seasonal[0].mean) for traces in self.traces]
        longest = max(map(len, shares))
        return np.array([np.pad(own, ((0, longest - len(own)), (0, 0))) for own in shares])


def inflow_summary(result: PlanArrays) -> dict[str, Any]:
    if (model := result.built.inputs.inflow_model) is None:
        return {}
    chosen = {"reason": reason} if (reason := result.built.case.inflow_model_reason) else {}
    return {
        "inflow_model": {"name": model.name, **chosen, "recorded_years": len(model.record.years), **model.findings()}
    }


def inflow_warnings(result: PlanArrays) -> Iterator[str]:
    if (model := result.built.inputs.inflow_model) is None:
        return
    remembers = model.name in ("par", "markov")
    if remembers and (years := len(model.record.years)) < FEW_YEARS:
        yield (
            f"inflow_model {model.name} is fitted to only {years} complete years, so it may take their accidents for "
            "the river's habits."
        )
    if remembers and 0 in model.season_of and np.isnan(earlier_inflows(model.case, model.season_of[0], 1)).any():
        yield (
            f"The inflows just before the first period are not known, so {model.name} starts from the usual ones. To "
            "start from today's, bring Inflow history up to that year and season, or give the first period in Inflows."
        )
    if model.name == "par" and len(model.record.reservoirs) >= MANY_RIVERS and not result.built.inputs.is_mean:
        yield from _lost_correlation(model)
    if result.has_plan and result.readings.has("negative_inflow"):
        yield from _negative_inflows(result)


def _lost_correlation(model: InflowModel) -> Iterator[str]:
    """Among many rivers, pairing errors cannot always restore it."""
    fit = InflowFit(model)
    pairs = np.triu_indices(len(model.record.reservoirs), 1)
    recorded, modelled = (own.cross_correlation[:, *pairs] for own in fit.seasonal)
    years = np.prod(fit.traces[1].inflows.shape[:2]) / len(model.record.seasons)
    beyond_noise = (modelled - recorded) ** 2 - (1 - modelled**2) ** 2 / years
    if np.isfinite(beyond_noise).any() and (error := np.nanmean(beyond_noise).clip(min=0) ** 0.5) > WORST_CORRELATION:
        remedy = "Add years to Inflow history" if model.regions else "Give par_regions, such as 8"
        yield (
            f"par cannot keep the correlation between these {len(model.record.reservoirs)} rivers: it is typically "
            f"off by {error:.2f}, so droughts that strike them all may be misjudged. {remedy}, or use "
            "inflow_model markov."
        )


def _negative_inflows(result: PlanArrays) -> Iterator[str]:
    readings, reservoirs = result.readings, result.built.inputs.coords["reservoir"]
    given = given_inflow(result.built.inputs)
    made_up, inflow = (readings.value(name, "period", "reservoir").values for name in ("negative_inflow", given))
    least = NEGLIGIBLE_SHARE * abs(inflow).max(axis=(0, 1))
    if (used := made_up > least).any():
        chance = readings.probability @ used.any(axis=(1, 2))
        cost = result.penalties.query("kind == 'negative_inflow'")["expected_cost"].sum()
        yield (
            f"On {100 * chance:.3g}% of paths, water is added to make up for negative inflows of par at "
            f"{listed(reservoirs[used.any(axis=(0, 1))].tolist())}. The expected cost includes {cost:,.0f} for it."
        )
    floor = result.built.model.variables[given].lower.transpose("period", "reservoir").values
    if (bought := used & (inflow > floor + least)).any():
        yield (
            f"At {listed(reservoirs[bought.any(axis=(0, 1))].tolist())} the plan adds more water than negative inflows "
            "need, because there it is worth more than negative_inflow_cost_per_mwh. No river gives that water. Raise "
            "that cost, or leave it blank."
        )
