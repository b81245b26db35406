"""The few figures that answer a planner's first questions."""

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.model.core.declarations import OPERATION
from hydroplan.model.core.inputs import Inputs
from hydroplan.program.risk import Risk
from hydroplan.results.readings import Readings

NEGLIGIBLE_SHARE = 1e-7  # of the peak demand


def negligible_mw(inputs: Inputs) -> float:
    """Less unserved power than this is the solver's tolerance, not a shortage."""
    return NEGLIGIBLE_SHARE * max(float(inputs.demand_mw.sum("bus").highest().max()), 1.0)


def is_short(readings: Readings) -> Bools:
    """(path, period, block)"""
    return np.asarray(readings.value("unserved", *OPERATION).values > negligible_mw(readings.inputs))


def headline(readings: Readings, costs: dict[str, Floats]) -> dict[str, float]:
    """Unserved energy and hours are those modelled, without the weights of years."""
    inputs, probability, by_path = readings.inputs, readings.probability, readings.plan.path_costs
    expected, investment = readings.plan.expected_cost, probability @ costs["investment"].sum(axis=1)
    level = inputs.settings["cvar_level"]
    unserved_mw, hours = readings.value("unserved", *OPERATION).values, inputs.hours.values
    short = unserved_mw > negligible_mw(inputs)
    figures = {
        "expected_cost": expected,
        "investment_cost": investment,
        "operating_cost": expected - investment,
        "cost_tail_level": level,
        "cost_tail": Risk(1.0, 1 - level).adjust(probability, by_path) @ by_path,
        "expected_unserved_mwh": probability @ np.tensordot(unserved_mw * short, hours),
        "shortage_probability": min(probability @ short.any(axis=(1, 2)), 1.0),
        "loss_of_load_share": min(probability @ np.tensordot(short, hours) / hours.sum(), 1.0),
    }
    return {name: float(figure) for name, figure in figures.items()}
