"""Rules on plants whose output depends on head."""

import numpy as np

from hydroplan.case.checks.curve_rules import curves_of
from hydroplan.case.checks.draft import Draft
from hydroplan.case.checks.rivers import destinations
from hydroplan.case.curves import Curve, half_storage
from hydroplan.case.schema.curves import CURVES
from hydroplan.case.units import MW_PER_M3S_M

PLANTS = "Hydro plants"
YIELDS = ("kwh_per_m3", "mw_per_m3s")


def check_heads(draft: Draft) -> None:
    """Also gives each such plant its yield at half storage, for all that needs one figure for it."""
    plants = draft[PLANTS]
    by_head = plants.has("efficiency")
    for header in ("efficiency", "tailwater_m"):
        text = f"is blank, but the sheet {PLANTS}.{header} has this plant. Enter its usual value here too."
        draft.refuse(plants, draft.has_series(PLANTS, header) & ~plants.has(header), header, text)
    text = "counts only with an efficiency. Give that in place of the yield, or leave this blank."
    draft.refuse(plants, plants.has("tailwater_m") & ~by_head, "tailwater_m", text, "efficiency")
    if not plants.is_sound("efficiency"):
        plants.faulty.update(YIELDS)
    if not by_head.any():
        return
    levels, rated, problems = curves_of(draft, "level_m"), np.full(plants.size, np.nan), []
    is_sound = draft.timeline and CURVES.name not in draft.lost
    if is_sound and not any(draft[sheet].faulty for sheet in (PLANTS, "Reservoirs", CURVES.name)):
        for row in np.flatnonzero(by_head).tolist():
            if problem := _missing(draft, row, levels) or _uphill(draft, row, levels):
                problems.append(f"{plants.at(row, problem[0])}: {problem[1]}")
            else:
                rated[row] = MW_PER_M3S_M * plants["efficiency"][row] * _rated_head_m(draft, row, levels)
    draft.findings.errors += problems
    if np.isnan(rated[by_head]).any():
        plants.faulty.update(YIELDS)
        return
    plants.clean["mw_per_m3s"] = np.where(by_head, rated, plants["mw_per_m3s"])
    plants.entered_as |= {(row, "mw_per_m3s"): "efficiency" for row in np.flatnonzero(by_head).tolist()}


def _below(draft: Draft, row: int) -> str:
    return str(destinations(draft, draft[PLANTS].sheet)[row])


def _missing(draft: Draft, row: int, levels: dict[str, Curve]) -> tuple[str, str] | None:
    """The column at fault, and the fault."""
    plants = draft[PLANTS]
    above, below = plants["reservoir"][row], _below(draft, row)
    for header in YIELDS:
        if plants.has(header)[row] or draft.has_series(PLANTS, header)[row]:
            return "efficiency", f"{header} is given too. Keep one of them."
    if draft.of_reservoir([above], "unit")[0] != "hm3":
        return "efficiency", "its reservoir is in energy, so it has no head. Leave it blank, or give that in hm3."
    if above not in levels:
        return "efficiency", f"{above} has no level_m in {CURVES.name}. Add its curve; one point is a constant level."
    if not plants.has("tailwater_m")[row] and below not in levels:
        why = f"{below} has no level_m in {CURVES.name}" if below else "its water leaves the system"
        return "tailwater_m", f"is blank, and {why}. Enter the level below the plant."
    return None


def _uphill(draft: Draft, row: int, levels: dict[str, Curve]) -> tuple[str, str] | None:
    plants, position = draft[PLANTS], draft["Reservoirs"].position
    above, below = plants["reservoir"][row], _below(draft, row)
    lowest_m = levels[above].at(draft.by_draw("Reservoirs", "min_storage", position[above]).min())
    if plants.has("tailwater_m")[row]:
        tail_m, what = np.nanmax(draft.by_draw(PLANTS, "tailwater_m", row)), "the tailwater"
    else:
        tail_m, what = levels[below].at(draft.by_draw("Reservoirs", "max_storage", position[below]).max()), below
    if tail_m <= lowest_m and _rated_head_m(draft, row, levels) > 0:
        return None
    return "tailwater_m", (
        f"{what} reaches {tail_m:g} m, and {above} falls to {lowest_m:g} m, which leaves no head. Give a lower "
        "tailwater_m, measured from the same datum as level_m, or raise min_storage."
    )


def _rated_head_m(draft: Draft, row: int, levels: dict[str, Curve]) -> float:
    plants, lakes = draft[PLANTS], draft["Reservoirs"]

    def level_m(name: str) -> float:
        limits = (lakes.filled(column)[lakes.position[name]] for column in ("min_storage", "max_storage"))
        return float(levels[name].at(half_storage(*limits)))

    tail_m = plants["tailwater_m"][row] if plants.has("tailwater_m")[row] else level_m(_below(draft, row))
    return float(level_m(plants["reservoir"][row]) - tail_m)
