"""Rules on a planner's own constraints and their terms."""

import numpy as np
import pandas as pd

from hydroplan.case.checks.draft import Draft
from hydroplan.case.names import fold, quoted, suggestion
from hydroplan.case.places import first_few
from hydroplan.case.schema import DEFINED_IN, TOTAL
from hydroplan.case.schema.constraints import QUANTITY_OF

LIMITS = ("min", "max", "penalty")


def check_constraints(draft: Draft) -> None:
    """Also spells each term's component as its own sheet does."""
    if not draft["Constraints"].size and not draft["Terms"].size:
        return
    _components(draft)
    _terms(draft)
    if draft.timeline and not any(draft[f"Constraints.{name}"].faulty for name in LIMITS):
        _limits(draft)
        _series(draft)


def _homes(quantity: str) -> list[str]:
    return [DEFINED_IN[kind].name for kind in QUANTITY_OF[quantity] if kind in DEFINED_IN]


def _components(draft: Draft) -> None:
    terms = draft["Terms"]
    known = {
        quantity: {fold(name): name for sheet in _homes(quantity) for name in draft[sheet].names}
        for quantity in QUANTITY_OF
    }
    known["demand"] |= {fold(name): name for name in (*draft.buses, TOTAL)}
    names, problems = terms["component"].copy(), {}
    for row, (name, quantity) in enumerate(zip(terms["component"], terms["quantity"], strict=True)):
        if not name or not quantity or draft.lost.intersection(_homes(quantity)):
            continue
        if fold(name) in known[quantity]:
            names[row] = known[quantity][fold(name)]
        elif others := [other for other in QUANTITY_OF if fold(name) in known[other]]:
            problems[row] = f"{quoted(name)} has no {quantity}. Enter one of its quantities: {', '.join(others)}."
        else:
            remedy = suggestion(name, known[quantity].values()) or "Add it there."
            problems[row] = f"{quoted(name)} is not a name in {' or '.join(_homes(quantity))}. {remedy}"
    draft.findings.errors += terms.messages(problems, "component", problems.__getitem__)
    if terms.size:
        terms.clean["component"] = names


def _terms(draft: Draft) -> None:
    constraints, terms, lines, lakes = (draft[sheet] for sheet in ("Constraints", "Terms", "Lines", "Reservoirs"))
    if terms.is_sound("constraint") and "Terms" not in draft.lost:
        bare = constraints.has("constraint") & ~np.isin(constraints.names, terms["constraint"])
        text = "has no row in Terms. Add what it limits there, or remove it."
        draft.refuse(constraints, bare, "constraint", lambda row: f"{quoted(constraints.names[row])} {text}")
    again = pd.MultiIndex.from_arrays([terms[key] for key in terms.sheet.keys]).duplicated()
    draft.warn(terms, again, "component", "repeats a term above, so their factors are added. Keep one of them.")
    if draft.timeline and not draft["Lines.capacity_mw"].faulty:
        unlimited = np.isin(terms["component"], lines.names[np.isinf(draft.largest("Lines", "capacity_mw"))])
        text = "this line's capacity is unlimited, so it cannot be added up. Give it a capacity_mw."
        draft.refuse(terms, unlimited & (terms["quantity"] == "installed"), "component", text)
    holds_none = np.isin(terms["component"], lakes.names[~draft.ever("Reservoirs", "max_storage")])
    text = "is run of river, so its storage is always 0."
    draft.warn(terms, holds_none & (terms["quantity"] == "storage"), "component", text)


def _limits(draft: Draft) -> None:
    assert draft.timeline
    table, crossed, unlimited = draft["Constraints"], [], []
    if not table.is_sound("min", "max"):
        return
    for row, name in enumerate(table.names):
        low, high = np.broadcast_arrays(*(draft.by_draw("Constraints", side, row) for side in ("min", "max")))
        if not (np.isfinite(low).any() or np.isfinite(high).any()):
            unlimited.append(row)
        if (wrong := np.argwhere(low > high)).size:
            draw, block = wrong[0].tolist()
            places = [draft.source("Constraints", side, row, draw, block) for side in ("min", "max")]
            crossed.append(
                f"{places[0]} ({name}, min): {low[draw, block]:g} is above max, {high[draw, block]:g} ({places[1]}), "
                f"in {draft.timeline.describe(draw, block if low.shape[1] > 1 else None)}. Correct one of them."
            )
    draft.findings.errors += first_few(range(len(crossed)), crossed.__getitem__, "Constraints")
    draft.findings.warnings += table.messages(unlimited, "min", "is blank, and so is max: the sum is only reported.")


def _series(draft: Draft) -> None:
    assert draft.timeline
    table, years = draft["Constraints"], draft.timeline.horizon.years
    closes_year = np.diff(years, append=-1) != 0
    for resolved in filter(None, (draft.series.get(f"Constraints.{name}") for name in LIMITS)):
        series = resolved.table
        for name, column in resolved.position.items():
            if (per := table.filled("per")[table.position[name]]) == "block":
                continue
            text = f"this constraint is per {per}, so it has no value by block. Leave the block blank."
            draft.refuse(series, series.has(name) & series.has("block"), name, text)
            if per in ("year", "horizon"):
                winners, closing = resolved.rows[:, 0, column], closes_year[resolved.period]
                values, year = resolved.series.values[:, 0, column], years[resolved.period]
                if per == "horizon":
                    closing, year = resolved.period == len(years) - 1, 0 * year
                used = set(zip(year[closing].tolist(), values[closing].tolist(), strict=True))
                idle = {row for row, *said in zip(winners, year, values, strict=True) if tuple(said) not in used}
                text = f"has no effect, as this constraint takes the value of its {per}'s last period. Give it there."
                draft.findings.warnings += series.messages(sorted(idle - {-1}), name, text)
