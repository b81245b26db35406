"""The whole power system: written once in linopy, and handed to the methods as a staged program."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import linopy
import numpy as np
import xarray as xr

from hydroplan.case.checked import CheckedCase
from hydroplan.case.limits import refuse_large_model
from hydroplan.case.schema.buffer import INFINITE
from hydroplan.case.timeline.buffer import with_buffer
from hydroplan.errors import InputError
from hydroplan.model.core.buffered import inputs_of
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.elastic import ElasticBuilder, Slack
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.staging import Staging
from hydroplan.model.endless import endless
from hydroplan.model.ties import ties_of
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.spelling import choices
from hydroplan.uncertainty.nodes import Graph, scenario_graph, single_path

OwnConstraint = Callable[[linopy.Model], object]


@dataclass(frozen=True, eq=False)
class SystemModel:
    """The program, with all that is needed to read its solution in the planner's terms."""

    program: Program
    graph: Graph
    staging: Staging
    constraints: tuple[OwnConstraint, ...]
    scenario: str | None

    @property
    def builder(self) -> Builder:
        return self.staging.builder

    @property
    def inputs(self) -> Inputs:
        return self.staging.builder.inputs

    @property
    def case(self) -> CheckedCase:
        return self.inputs.case

    @property
    def model(self) -> linopy.Model:
        return self.staging.builder.model


def build(
    case: CheckedCase, constraints: Iterable[OwnConstraint] = (), mean: bool = False, scenario: str | None = None
) -> SystemModel:
    """With `mean` or a `scenario`, the program has one path: mean data, within that scenario, and derated outages."""
    constraints, mean = tuple(constraints), mean or scenario is not None
    names = dict.fromkeys(name for node in case.nodes for name in node.scenarios)
    if scenario is not None and scenario not in names:
        raise InputError(f"The case has no scenario '{scenario}'. {choices(scenario, names)}")

    def of(longer: CheckedCase) -> SystemModel:
        _refuse_if_too_large(longer)
        builder = Builder(inputs_of(longer, mean, scenario), bool(constraints))
        return stage(builder, write(builder, constraints), constraints, scenario)

    years = case.settings["buffer_years"]
    return endless(case, of) if years == INFINITE else of(with_buffer(case, years))


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """Under linopy's default arithmetic, a missing number drops a row or makes a variable free of charge."""
    with linopy.options:
        linopy.options(semantics="v1")
        yield


def write(builder: Builder, constraints: Sequence[OwnConstraint]) -> set[str]:
    """Write the system and then the planner's own constraints, whose names are returned."""
    with strict_arithmetic():
        for add in builder.subjects:
            add(builder)
        builder.set_objective()
        model, ours = builder.model, set(builder.model.constraints)
        if constraints:
            model.parameters = _parameters(builder.inputs)
        for constraint in constraints:
            constraint(model)
    if model.objective.sense != "min":
        raise InputError("A constraint of your own makes the objective a maximum. Add your terms to it as costs.")
    own_rows = set(model.constraints) - ours
    builder.warnings += builder.inputs.warnings.values()
    builder.warnings += [
        f"Your constraint '{name}' has no rows: a variable in it is absent there. Use .fillna(0) to count it as zero."
        for name in sorted(own_rows)
        if (model.constraints[name].labels < 0).all()
    ]
    return own_rows


def stage(
    builder: Builder, own_rows: set[str], constraints: tuple[OwnConstraint, ...], scenario: str | None
) -> SystemModel:
    inputs, staging = builder.inputs, Staging.of(builder, own_rows)
    case, stages = inputs.case, staging.split.stages
    if not constraints:
        _refuse_undeclared_states(staging)
    if inputs.is_mean:
        nothing_varies = [(np.empty(0, dtype=int), np.empty((1, 0)))] * inputs.count("period")
        graph = scenario_graph(single_path(inputs.count("period"), scenario or "base"), stages, nothing_varies)
    else:
        graph = scenario_graph(case.nodes, stages, staging.drawn_data())
        for attach in builder.at_nodes:
            graph = attach(staging, graph)
        graph = graph.with_factors(staging.outages())
    risk = Risk.named(case.settings["risk"], case.settings["cvar_level"], case.settings["cvar_weight"])
    program = Program(graph.nodes, Risk() if inputs.is_mean else risk, ties=ties_of(staging))
    return SystemModel(program, graph, staging, constraints, scenario)


def elastic_system(built: SystemModel, kinds: Collection[str]) -> tuple[SystemModel, list[Slack]]:
    """In which the limits of these kinds give way."""
    builder = ElasticBuilder(
        inputs_of(built.case, built.inputs.is_mean, built.scenario), bool(built.constraints), kinds
    )
    own_rows = write(builder, built.constraints)
    with strict_arithmetic():
        builder.loosen(own_rows)
    system = stage(builder, own_rows, built.constraints, built.scenario)
    return replace(system, program=replace(system.program, risk=Risk(), ties={})), builder.slacks


def _refuse_if_too_large(case: CheckedCase) -> None:
    """The case's own size was checked when it was read, but two settings multiply it."""
    segments = (case.settings["loss_segments"] or 0) * bool(case.settings["losses"])
    components = sum(map(len, case.components.values())) + segments * len(case.lines)
    blocks = case.periods["period"].value_counts()
    given = ["Periods", *["buffer_years"] * bool(case.buffer), *["loss_segments"] * bool(segments)]
    refuse_large_model(len(blocks), int(blocks.max()), components, " with ".join(given))


def _refuse_undeclared_states(staging: Staging) -> None:
    """A policy could not name them."""
    handed_on = np.concatenate([stage.column_labels[stage.state_out] for stage in staging.split.stages])
    for name, family in staging.builder.model.variables.items():
        first, stop = family.range
        if name in VARIABLES and not VARIABLES[name].state and ((handed_on >= first) & (handed_on < stop)).any():
            raise RuntimeError(f"A later period uses '{name}', which is not declared as a state.")


def _parameters(inputs: Inputs) -> xr.Dataset:
    """What a planner's own constraints and costs may need."""
    year = inputs.by_period(xr.DataArray(inputs.coords["year"].to_numpy(), dims="year"))
    data = {"hours": inputs.hours, "discount": inputs.discount, "year_discount": inputs.year_discount, "year_of": year}
    return xr.Dataset(data, {dim: inputs.coords[dim] for dim in ("period", "block", "year")})
