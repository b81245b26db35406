"""Firm output: the most that the hydro plants can give without a break, through the whole record of inflows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.analysis.whole_record import WholeRecord, whole_record
from hydroplan.arrays import Floats
from hydroplan.case import Case, check_case
from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import listed
from hydroplan.case.schema import DIVERSIONS, HISTORY
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import VARIABLES
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.system import strict_arithmetic, write
from hydroplan.model.water.stored_energy import MWH_PER_GWH, stored_mwh_per_unit
from hydroplan.program.whole import positions, read_linopy
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp

BINDING = 1e-6  # of the largest dual
NOTICEABLE = 1e-5  # of a reservoir's unit
SLOW_ROWS = 50_000  # past which the solve takes long enough to announce


@dataclass(frozen=True, eq=False)
class Firm:
    case: CheckedCase
    firm_mw: float
    critical: slice  # the steps whose water, or turbines, allow no more
    limited_by: str
    steps: pd.DataFrame  # year, season, hours, and the stored energy at the step's end
    capacity_mw: float
    mean_inflow_mw: float  # what all the water would give if none were spilt
    warnings: list[str]

    def step_name(self, at: int) -> str:
        return f"{self.steps['year'][at]} {self.steps['season'][at]}"

    def summary(self) -> dict[str, Any]:
        ends = {"from": self.step_name(self.critical.start), "to": self.step_name(self.critical.stop - 1)}
        return {
            "format_version": 1,
            "status": "optimal",
            "name": self.case.name,
            "firm_mw": self.firm_mw,
            "critical_period": ends | {"hours": float(self.steps["hours"][self.critical].sum())},
            "limited_by": self.limited_by,
            "capacity_mw": self.capacity_mw,
            "mean_inflow_mw": self.mean_inflow_mw,
            "recorded_years": self.steps["year"].nunique(),
            "warnings": self.warnings,
            "case_sha256": self.case.sha256,
        }


def firm(case: Case, settings: Mapping[str, object], say: Callable[[str], None] | None = None) -> Firm:
    checked = _in_following_seasons(case, settings)
    record = whole_record(checked)
    builder = Builder(Inputs(record.case, mean=True))
    write(builder, ())
    inputs, model = builder.inputs, builder.model
    if not builder.has("hydro_generation"):
        raise InputError(
            "Firm output is that of the hydro plants in service, and this case has none. Add Hydro plants."
        )
    with strict_arithmetic():  # with no demand, the surplus is the plants' output less their pumping
        held = model.add_variables(name="firm_mw", lower=-np.inf)
        rows = model.add_constraints(model.variables["surplus"] - held >= 0, name="firm_output")
    whole = read_linopy(model)

    def columns(name: str) -> Any:
        labels = model.variables[name].labels.values
        return positions(whole.column_labels, labels[labels >= 0])

    # A unit of water adds at most its energy over the shortest step, so at this price none is had by a breach.
    mwh_per_unit = stored_mwh_per_unit(inputs).values
    breach_price = 10 * max(mwh_per_unit.max(), 1.0) / float(inputs.period_hours.min())
    breaches = [name for name in model.variables if name in VARIABLES and VARIABLES[name].penalty and name != "surplus"]
    whole.cost[:] = 0
    whole.cost[columns("firm_mw")] = -1
    limits = 2 + sum(map(inputs.count, ("reservoir", *DIVERSIONS)))  # that one unit of made-up water could help keep
    for name in breaches:
        whole.cost[columns(name)] = breach_price * (limits if name == "missing_water" else 1)
    whole.cost[:] *= float(inputs.period_hours.mean())  # in MWh, well clear of the solver's tolerance
    if say and whole.rows > SLOW_ROWS:
        say(f"Solving all {len(record.steps):,} seasons at once, in {whole.rows:,} rows. That can take minutes.")
    # Outside the critical period nearly any operation is optimal, which slows interior points most on a long record.
    lp = Lp(whole, solver="simplex")
    if lp.run() != OPTIMAL:
        raise InfeasibleError(
            "No operation keeps every hard limit of the rivers through the record, even with no output. Look at "
            "min_storage, max_spill and max_release, and at the waterways' min_flow."
        )
    primal, dual, _ = lp.solution()

    def values(name: str) -> Floats:
        """By step and component."""
        labels = model.variables[name].labels.values
        found = np.zeros(labels.shape)
        found[labels >= 0] = primal[columns(name)]
        return found.reshape(len(labels), -1)

    firm_mw = float(primal[columns("firm_mw")][0])
    critical = _heaviest_run(abs(dual[positions(whole.row_labels, rows.labels.values.ravel())]))
    most_mw = model.variables["hydro_generation"].upper.values.sum(axis=(1, 2))
    stored = values("storage") @ mwh_per_unit / MWH_PER_GWH if builder.has("storage") else 0.0
    return Firm(
        checked,
        firm_mw + 0.0,
        critical,
        "turbines" if firm_mw >= (1 - BINDING) * most_mw.min() else "water",
        record.steps.assign(stored_gwh=stored),
        float(inputs.capacity_mw("plant").mean.sum("plant").max()),
        float((values("inflow") @ mwh_per_unit).sum() / inputs.period_hours.sum()),
        [*checked.warnings, *record.warnings, *_breached(record, {name: values(name) for name in breaches})],
    )


def _in_following_seasons(case: Case, settings: Mapping[str, object]) -> CheckedCase:
    """A dated record is cut into seasons that follow one another only for a model with a memory."""
    checked = check_case(case, settings)
    if checked.history is None:
        raise InputError(
            "Firm output is measured on the sheet Inflow history, which is missing or empty. Add the record."
        )
    if HISTORY.name in checked.dated.rewritten and checked.settings["inflow_model"] not in ("par", "markov"):
        others = {name: value for name, value in settings.items() if name != "inflow_model"}
        return replace(check_case(case, others | {"inflow_model": "par"}), sha256=checked.sha256)
    return checked


def _heaviest_run(duals: Floats) -> slice:
    edges = np.flatnonzero(np.diff(duals > BINDING * duals.max(), prepend=False, append=False)).tolist()
    return max((slice(*ends) for ends in zip(edges[::2], edges[1::2], strict=True)), key=lambda run: duals[run].sum())


def _breached(record: WholeRecord, amounts: dict[str, Floats]) -> list[str]:
    warnings = []
    for name, amount in amounts.items():
        if (broken := amount > NOTICEABLE).any():
            dim, first = VARIABLES[name].dims[-1], record.steps.iloc[int(broken.any(axis=1).argmax())]
            places = record.case.components[dim].index[broken.any(axis=0)].tolist()
            count = int(broken.any(axis=1).sum())
            warnings.append(
                f"Whatever the output, the record forces some {name.replace('_', ' ')} at {listed(places, 8)}, in "
                f"{count:,} season{'s' * (count > 1)} from {first['year']} {first['season']}. It is kept to the least."
            )
    return warnings
