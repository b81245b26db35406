"""Rules on reservoirs' curves, on what needs them, and on the tiers of end values."""

import numpy as np

from hydroplan.case.checks.draft import Draft
from hydroplan.case.curves import Curve, curves
from hydroplan.case.schema.curves import CURVES, END_VALUES

PAST_THE_END = 1e-3  # of a curve's greatest storage: tables are often rounded
MOST_EVAPORATION_MM_A_DAY = 30
MOST_OUTGROWN = 1.25  # a series of max_storage, over its column


def curves_of(draft: Draft, header: str) -> dict[str, Curve]:
    points = draft[CURVES.name]
    return curves(points["reservoir"], points["storage"], points[header]) if points.size else {}


def check_curve_points(draft: Draft) -> None:
    points = draft[CURVES.name]
    if not points.size or not points.is_sound("reservoir", "storage"):
        return
    errors, storage = len(draft.findings.errors), points["storage"]
    in_energy = np.isin(draft.of_reservoir(points["reservoir"], "unit"), ("GWh", "MWh"))
    draft.refuse(points, in_energy, "reservoir", "is in energy, so it has no curve. Remove the row, or give it in hm3.")
    empty = ~points.has("level_m") & ~points.has("area_km2")
    draft.refuse(points, empty, "level_m", "is blank, and so is area_km2. Give one, or remove the row.", "area_km2")
    order = np.lexsort((storage, np.unique(points["reservoir"], return_inverse=True)[1]))
    for header in ("level_m", "area_km2"):
        rows, values, problems = order[points.has(header)[order]], points[header], {}
        for below, row in zip(rows[:-1].tolist(), rows[1:].tolist(), strict=True):
            if points["reservoir"][below] != points["reservoir"][row]:
                continue
            other = f"{values[below]:g} ({points.place(below, header)})"
            if storage[below] == storage[row] and values[below] != values[row]:
                problems[row] = f"is {values[row]:g}, but the same storage has {other}. Keep one of the two."
            elif header == "level_m" and values[row] < values[below]:
                problems[row] = f"{values[row]:g} is below the level at less storage, {other}. Correct one of them."
        draft.findings.errors += points.messages(problems, header, problems.__getitem__)
    if len(draft.findings.errors) > errors:
        points.faulty.add("storage")


def check_curve_uses(draft: Draft) -> None:
    """Evaporation has an area, and every curve spans the storage that its reservoir can have."""
    lakes = draft["Reservoirs"]
    series = [draft[f"Reservoirs.{column}"] for column in ("min_storage", "max_storage", "evaporation_mm")]
    if not draft.timeline or CURVES.name in draft.lost or any(of.faulty for of in (lakes, draft[CURVES.name], *series)):
        return
    areas, evaporates = curves_of(draft, "area_km2"), lakes.filled("evaporation_mm") != 0
    for row in np.flatnonzero(draft.has_series("Reservoirs", "evaporation_mm")).tolist():
        evaporates[row] = np.nan_to_num(draft.by_draw("Reservoirs", "evaporation_mm", row)).any()
    draft.refuse(
        lakes,
        evaporates & ~np.isin(lakes.names, list(areas)),
        "evaporation_mm",
        lambda row: (
            f"it has evaporation, but no area_km2 in {CURVES.name}. Add its curve; one point is a constant area."
            if lakes["unit"][row] == "hm3"
            else "a reservoir in energy has no area. Take the loss from its Inflows, or give it in hm3."
        ),
    )
    for header, found in (("level_m", curves_of(draft, "level_m")), ("area_km2", areas)):
        for name, curve in found.items():
            if header == "level_m" or evaporates[lakes.position[name]]:
                _check_span(draft, lakes.position[name], header, curve)


def _check_span(draft: Draft, row: int, header: str, curve: Curve) -> None:
    lakes, (first, last) = draft["Reservoirs"], curve.storage[[0, -1]]
    if first == last:
        return
    for column in ("min_storage", "max_storage", "initial_storage"):
        values = draft.by_draw("Reservoirs", column, row)[:, 0]
        off = np.maximum(first - values, values - last)
        if off.max() > PAST_THE_END * last:
            draw = int(off.argmax())
            place = draft.source("Reservoirs", column, row, draw, 0)
            draft.findings.errors.append(
                f"{place} ({lakes.names[row]}, {column}): {values[draw]:g} hm3 is off its curve of {header}, which "
                f"runs from {first:g} to {last:g} hm3. Correct it, or add a point to {CURVES.name}."
            )
            return


def check_end_values(draft: Draft) -> None:
    """Were a later tier worth more, it would be filled first."""
    tiers = draft[END_VALUES.name]
    up_to, value = tiers["up_to_gwh"], tiers["value_per_mwh"]
    draft.refuse(
        tiers,
        np.append(False, up_to[1:] <= up_to[:-1])[: tiers.size],
        "up_to_gwh",
        lambda row: (
            f"{up_to[row]:g} is not above the tier before, {up_to[row - 1]:g}. Give the total stored energy at which "
            "each tier ends, in rising order."
        ),
    )
    draft.refuse(
        tiers,
        np.append(False, value[1:] > value[:-1])[: tiers.size],
        "value_per_mwh",
        lambda row: (
            f"{value[row]:g} is above the tier before, {value[row - 1]:g}. More stored energy cannot be worth more "
            "per MWh: correct it, or join the two tiers."
        ),
    )


def warn_of_unlikely_water(draft: Draft) -> None:
    """For a case with no errors."""
    assert draft.timeline
    lakes, tiers = draft["Reservoirs"], draft[END_VALUES.name]
    days = draft.timeline.horizon.hours.sum(axis=1)[draft.timeline.draws.period] / 24
    given = (lakes.filled("evaporation_mm") != 0) | draft.has_series("Reservoirs", "evaporation_mm")
    daily = np.zeros(lakes.size)
    for row in np.flatnonzero(given).tolist():
        daily[row] = (draft.by_draw("Reservoirs", "evaporation_mm", row)[:, 0] / days).max()
    draft.warn(
        lakes,
        daily > MOST_EVAPORATION_MM_A_DAY,
        "evaporation_mm",
        lambda row: f"this comes to {daily[row]:.3g} mm a day. Is it for a year? Give it for one period.",
    )
    plants, largest = draft["Hydro plants"], draft.largest("Reservoirs", "max_storage")
    has_head = np.isin(lakes.names, plants["reservoir"][plants.has("efficiency")])
    draft.warn(
        lakes,
        (given | has_head) & (largest > MOST_OUTGROWN * lakes.filled("max_storage")),
        "max_storage",
        lambda row: (
            f"its series reaches {largest[row]:g} hm3, but the area that evaporates and the usual head are read from "
            "this column alone. Enter the full size here too."
        ),
    )
    if not tiers.size:
        return
    if not largest.any():
        draft.findings.warnings.append(f"{END_VALUES.name} has no effect, as no reservoir stores anything.")
    if draft.settings["end_policy"]:
        draft.findings.warnings.append(
            f"{END_VALUES.name} and end_policy both value the water that is left, so it counts twice. Keep one."
        )
    twice = f"is added to what {END_VALUES.name} gives the same water. Leave it blank, unless you mean both."
    draft.warn(lakes, lakes.filled("final_value") > 0, "final_value", twice)
