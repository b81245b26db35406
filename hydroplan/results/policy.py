"""From a solve's cuts to a policy in the planner's terms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case import schema
from hydroplan.case.checked import CheckedCase
from hydroplan.case.fingerprint import given_columns
from hydroplan.case.schema import YEARS
from hydroplan.model import SystemModel
from hydroplan.model.core.inputs import SHEETS, Inputs
from hydroplan.model.core.policy_file import Condition, Policy, PolicyPeriod, State
from hydroplan.model.core.states import Held, StateNames
from hydroplan.program.graph import Program
from hydroplan.program.solution import Cuts, Plan
from hydroplan.program.staged_model import StagedModel
from hydroplan.program.whole import positions
from hydroplan.results.head_point import stored_point
from hydroplan.uncertainty.record.base import digest, inflow_states, record_digest

FIRST_OF_YEARS = ("weight", "investment_budget", "min_capacity_mw", "co2_cap_t")


def policy_of(built: SystemModel, cuts: dict[int, Cuts], plan: Plan | None = None) -> Policy:
    case, model, program = built.case, built.inputs.inflow_model, built.program
    rows, state_of = case.periods.drop_duplicates("period"), inflow_states(built.graph)
    about = zip(rows["period"], rows["year"].tolist(), rows["season"], built.inputs.period_hours.values, strict=True)
    described = [(None, 0, "", 0.0), *about]
    periods = []

    def described_node(node: int) -> tuple[tuple[str, ...], int, str]:
        if (origin := built.graph.origins[node]) is None:
            return (), 0, ""
        name = model.state_name(origin.period, state_of[node]) if model and not built.inputs.is_mean else ""
        return origin.scenarios, state_of[node], name

    for depth, (held, worth, data) in enumerate(
        zip(held_states(built), present_worth(built), [{}, *series_digests(built.inputs)], strict=True)
    ):
        futures, conditions = _futures(program, depth, cuts, described_node)
        size = np.array([own.size for own in held])
        stored = tuple(Cuts(own.intercept / worth, own.slope * size / worth, own.group) for own in futures)
        if depth == 0 and plan is not None:
            chosen = plan.primal[0][0, built.staging.split.stages[0].state_out]
            stored = tuple(with_first_levels(own, held, chosen) for own in stored)
        name, year, season, hours = described[depth]
        states = tuple(own.state for own in held)
        periods.append(PolicyPeriod(name, year, season, float(hours), states, conditions, stored, data))
    meaning = model.meaning_of_states if model else ""
    facts = case.name, case.sha256, settings_of(case), meaning, sheet_digests(built.inputs)
    return Policy(*facts, tuple(periods), stored_point(built.inputs))


def with_first_levels(cuts: Cuts, held: list[Held], chosen: Floats) -> Cuts:
    """Hold each battery's first level where the plan has it. It costs nothing by itself, so the cuts often rate other
    levels as highly, for which the later periods were never trained."""
    unit = np.eye(len(held))[[own.state.kind == "first_level" for own in held]]
    slope = np.vstack([unit, -unit])
    if not len(slope):
        return cuts
    group = np.append(cuts.group, np.full(len(slope), -1, dtype=cuts.group.dtype))
    return Cuts(np.append(cuts.intercept, -slope @ chosen), np.vstack([cuts.slope, slope]), group)


def policy_of_problem(marked: StagedModel, program: Program, cuts: dict[int, Cuts]) -> Policy:
    """Of an SMPS problem or a linopy model, for the user's own code to read. A maximum's cuts are on its negative."""
    periods = []
    for depth, name in enumerate(marked.stage_names):
        stage = program.nodes[program.levels[depth][0]].stage
        columns = positions(marked.whole.column_labels, stage.column_labels[stage.state_out]).tolist()
        states = tuple(State("variable", marked.column_name(column), 0, None, "") for column in columns)
        futures, conditions = _futures(program, depth, cuts, lambda node: ((program.nodes[node].name,), 0, ""))
        periods.append(PolicyPeriod(name, 0, "", 0.0, states, conditions, futures, {}))
    return Policy(marked.name, marked.sha256, {"maximise": marked.maximise}, "", {}, tuple(periods))


def _futures(
    program: Program, depth: int, cuts: dict[int, Cuts], describe: Callable[[int], tuple[tuple[str, ...], int, str]]
) -> tuple[tuple[Cuts, ...], tuple[Condition, ...]]:
    """Nodes with the same future share their cuts, which are kept once."""
    nodes = [node for node in program.levels[depth] if node in cuts]
    futures = {id(cuts[node]): cuts[node] for node in nodes}
    position = {key: at for at, key in enumerate(futures)}
    conditions = (Condition(*describe(node), float(program.reach[node]), position[id(cuts[node])]) for node in nodes)
    return tuple(futures.values()), tuple(conditions)


def held_states(built: SystemModel) -> list[list[Held]]:
    """What each stage hands on."""
    names = StateNames(built.builder)
    return [
        [names.of(label, depth - 1) for label in stage.column_labels[stage.state_out].tolist()]
        for depth, stage in enumerate(built.staging.split.stages)
    ]


def present_worth(built: SystemModel) -> list[float]:
    """Of money at each stage."""
    return [1.0, *built.inputs.discount_once.values.tolist()]


def settings_of(case: CheckedCase) -> dict[str, Any]:
    """The path of end_policy belongs to one machine, so only its presence is kept."""
    kept = {name: value for name, value in case.settings.items() if name not in ("name", "format_version")}
    return kept | {"end_policy": bool(kept["end_policy"])}


def sheet_digests(inputs: Inputs) -> dict[str, str]:
    """By sheet and column. A policy is made for any initial_storage, so that is left out."""
    digests = {"Inflow history": record_digest(inputs.case.history) if inputs.case.history else ""}
    for dim, sheet in SHEETS.items():
        if dim != "year":
            table = (
                inputs.tables[dim].sort_index().drop(columns=["initial_storage", "initial_level_mwh"], errors="ignore")
            )
            digests[sheet] = digest(table.index.tolist())
            for column, cells in table.items() if len(table) else ():
                digests[f"{sheet}.{column}"] = digest(cells.to_numpy() if cells.dtype.kind == "f" else cells.tolist())
    for sheet, rows in inputs.case.lists.items():
        given = given_columns(schema.SHEETS[sheet], rows)
        digests[sheet] = digest(
            *(own.to_numpy() if own.dtype.kind == "f" else own.tolist() for _, own in given.items())
        )
    return digests


def sheets_in_use(inputs: Inputs) -> set[str]:
    """The keys of `sheet_digests` that say more than the defaults do. An older policy may not know them."""
    filled = {sheet: inputs.tables[dim] for dim, sheet in SHEETS.items() if dim != "year" and inputs.count(dim)}
    return {
        *filled,
        *(sheet for sheet, rows in inputs.case.lists.items() if len(rows)),
        *(f"{name}.{own}" for name, table in filled.items() for own in given_columns(schema.SHEETS[name], table)),
    }


def series_digests(inputs: Inputs) -> list[dict[str, str]]:
    """By period and sheet. Demand is taken after its growth, which a case that starts later states otherwise."""
    case, ends = inputs.case, [*inputs.draws.starts.tolist(), len(inputs.draws.period)]
    demand_mw = inputs.demand_mw.mean.transpose("period", "block", "bus").values[..., inputs.coords["bus"].argsort()]
    # Stored policies have these by position. A later column counts only where it is given.
    later = [name for name in given_columns(YEARS, case.years) if name not in (*FIRST_OF_YEARS, "demand_growth")]
    years = case.years[[*FIRST_OF_YEARS, *later]].to_numpy(float)[inputs.year_of_period]
    chances: list[list[float]] = [[] for _ in years]
    for node in case.nodes:
        chances[node.period] += (node.probability * node.outcome_probability).tolist()
    digests = []
    for period, blocks in enumerate(inputs.block_count.values.tolist()):
        own = {
            "Periods": digest(np.append(inputs.hours.values[period, :blocks], inputs.repeats.values[period])),
            "Years": digest(years[period]),
            "Demand": digest(demand_mw[period, :blocks]),
            "Scenarios and Outcomes": digest(np.array(chances[period])),
        }
        for sheet, series in case.series.items():
            values = series.values[slice(*ends[period : period + 2]) if series.varies else [period], :blocks]
            if sheet != "Demand" and not np.isnan(values).all():
                own[sheet] = digest(sorted(series.columns), values[..., np.argsort(series.columns)])
        digests.append(own)
    return digests
