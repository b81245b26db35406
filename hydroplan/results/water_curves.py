"""Water values against storage, period by period, from the slopes of the cuts."""

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.model.core.states import Held, expected_inflows
from hydroplan.program.solution import Cuts
from hydroplan.results.policy import held_states
from hydroplan.results.result import Result
from hydroplan.uncertainty.record.base import inflow_states

FILLS = np.linspace(0, 1, 21)
COLUMNS = ["period", "reservoir", "inflow_state", "probability", "fill", "storage", "unit", "water_value", "visited"]


def water_curves(result: Result) -> pd.DataFrame:
    """The worth of one more unit stored at a period's end, in that period's money, as `water_value` is.

    All other states are at their mean over the plan. Scenarios are averaged, and so are a tree's branches; a Markov
    state has its own curve. The value is NaN where the cuts rule that storage out.
    """
    built, cuts, inputs = result.built, result.solution.cuts, result.built.inputs
    model, states, parts = inputs.inflow_model, inflow_states(built.graph), []
    lowest, highest, recorded = result.min_storage.values, result.max_storage.values, expected_inflows(inputs, 0)
    by_state = model is not None and model.name == "markov" and not inputs.is_mean
    for period, held in enumerate(held_states(built)[1 : None if inputs.settings["buffer_years"] else -1]):
        columns = np.array([at for at, own in enumerate(held) if own.state.kind == "storage" and not own.state.lag])
        if not len(columns):
            continue
        reservoirs = inputs.coords["reservoir"].get_indexer([held[at].state.name for at in columns])
        groups: dict[str, list[int]] = {}
        for node in built.program.levels[period + 1]:
            groups.setdefault(model.state_name(period, states[node]) if model and by_state else "", []).append(node)
        for name, nodes in groups.items():
            met, weight = _states_met(result, period, nodes)
            usual = weight @ met / weight.sum() if len(met) else _usual_states(held, recorded, period)
            low, high = lowest[period, reservoirs], highest[period, reservoirs]
            high = np.where(np.isfinite(high), high, 2 * met[:, columns].max(axis=0, initial=0.5) + low)
            if not len(met):
                usual[columns] = (low + high) / 2
            storage = low[:, None] + (high - low)[:, None] * FILLS
            chances: dict[int, float] = {}
            for node in nodes:
                chances[id(cuts[node])] = chances.get(id(cuts[node]), 0.0) + built.program.reach[node]
            futures, chance = {id(cuts[node]): cuts[node] for node in nodes}, sum(chances.values())
            saving = sum(chances[key] * _savings(own, usual, columns, storage) for key, own in futures.items())
            near = (high - low)[:, None] * FILLS[1] / 2
            least, most = met[:, columns].min(axis=0, initial=np.inf), met[:, columns].max(axis=0, initial=-np.inf)
            found = (
                inputs.coords["period"][period],
                inputs.coords["reservoir"].to_numpy(object)[reservoirs, None],
                name,
                min(chance, 1.0),
                FILLS.round(9),
                storage,
                inputs.case.reservoirs["unit"].to_numpy(object)[reservoirs, None],
                saving / chance / inputs.discount.values[period] + 0.0,
                (storage >= least[:, None] - near) & (storage <= most[:, None] + near),
            )
            parts.append([np.broadcast_to(values, storage.shape).ravel() for values in found])
    frame = pd.DataFrame(
        dict(zip(COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=False)), columns=COLUMNS
    )
    return frame if by_state else frame.drop(columns=["inflow_state", "probability"])


def _states_met(result: Result, period: int, nodes: list[int]) -> tuple[Floats, Floats]:
    """What the plan's visits to these nodes hand on, and their probabilities."""
    plan, stage = result.solution.plan, result.built.staging.split.stages[period + 1]
    if plan is None:
        return np.empty((0, len(stage.state_out))), np.empty(0)
    visits = np.isin(plan.tree.levels[period + 1].node, nodes)
    return plan.primal[period + 1][:, stage.state_out][visits], plan.tree.reach[period + 1][visits]


def _usual_states(held: list[Held], recorded: dict[str, Floats], period: int) -> Floats:
    """With no plan to go by: mean inflows, and nothing built or stocked."""
    return np.array(
        [
            recorded[state.name][period - state.lag] * size
            if state.kind == "inflow" and state.name in recorded
            else 0.0
            for state, size in held
        ]
    )


def _savings(cuts: Cuts, usual: Floats, columns: Ints, storage: Floats) -> Floats:
    """(column, level): minus the slope of the highest cut, with one state moved at a time."""
    # A hair inside the range, so that a kink at its end does not give the slope beyond it.
    inside = storage + 1e-6 * (storage.mean(axis=1, keepdims=True) - storage)
    height, savings = cuts.intercept + cuts.slope @ usual, np.zeros(storage.shape)
    for row, column in enumerate(columns):
        slope = cuts.slope[:, column]
        heights = height + (inside[row, :, None] - usual[column]) * slope
        for group in np.unique(cuts.group):
            own = cuts.group == group
            if group >= 0:
                savings[row] -= slope[own][heights[:, own].argmax(axis=1)]
            else:
                tolerance = 1e-5 * abs(slope[own]) * np.ptp(storage[row]) + 1e-7 * abs(cuts.intercept[own])
                savings[row, (heights[:, own] > tolerance).any(axis=1)] = np.nan
    return savings
