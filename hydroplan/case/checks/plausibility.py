"""Warnings on values that are legal but unlikely, as when they are typed in the wrong unit."""

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.checks.draft import SUPPLY_SHEETS, Draft
from hydroplan.case.schema import TOTAL
from hydroplan.case.schema.investment import PRICES
from hydroplan.case.units import HM3_PER_M3S_HOUR, HOURS_PER_YEAR, LONGEST_YEAR_H

# Sheet, column, the most that is believable, and the likely slip.
_CEILINGS = (
    ("Hydro plants", "kwh_per_m3", 5.5, "That takes a fall of over 2,000 m. Is it in MWh per hm3, or MW per m3/s?"),
    ("Hydro plants", "mw_per_m3s", 20, "That takes a fall of over 2,000 m. Is it in kW per m3/s?"),
    ("Generators", "co2_t_per_mwh", 5, "Is it in kg per MWh?"),
    ("Lines", "reactance_pu", 50, "Is it in ohms, or per cent?"),
    ("Years", "demand_growth", 0.5, "For per cent, write the % sign."),
    *((sheet, "wacc", 0.5, "For per cent, write the % sign.") for sheet in PRICES),
)


def warn_of_unlikely_values(draft: Draft) -> None:
    """For a case with no errors."""
    for sheet, header, ceiling, question in _CEILINGS:
        draft.warn(draft[sheet], draft[sheet][header] > ceiling, header, f"is unusually high. {question}")
    for name, ceiling in (("discount_rate", 0.5), ("reserve_margin", 1), ("line_security_factor", 2)):
        if (value := draft.settings[name] or 0) > ceiling:
            draft.findings.warnings.append(
                f"{draft.setting_at(name)}: {value:g} means {value:.0%}. For per cent, write {value:g}%."
            )
    for warn in (_hours, _demand, _costs, _storage):
        warn(draft)


def _hours(draft: Draft) -> None:
    assert draft.timeline
    periods, warnings = draft.timeline.horizon.frame, draft.findings.warnings
    by_year = (
        periods.assign(repeated=periods["hours"] * periods["repeats"]).groupby("year")[["hours", "repeated"]].sum()
    )
    for year, hours, repeated in by_year.itertuples():
        if year and hours > LONGEST_YEAR_H:
            warnings.append(f"Periods: the hours of {year} sum to {hours:,.0f}, which is more than a year.")
        elif abs(repeated / HOURS_PER_YEAR - 1) < 0.02 and repeated > 2 * hours:
            warnings.append(
                f"Periods: hours sum to {hours:,.0f}{f' in {year}' if year else ''}, and to a year only if multiplied "
                "by repeats. They are not: hours is the total over all repeats."
            )
    if draft["Batteries"].size and draft.timeline.horizon.blocks.shape[1] == 1 and not draft.settings["linked_periods"]:
        warnings.append("Batteries move energy between the blocks of a period, and every period has only one.")


def _demand(draft: Draft) -> None:
    demand, settings = draft.series["Demand"], draft.settings
    load = demand.series.values.sum(axis=2)
    peak = np.nanmax(load)
    capacity = sum((draft.largest(sheet, "capacity_mw") + draft.most_new_mw(sheet)).sum() for sheet in SUPPLY_SHEETS)
    if peak > 0 and 0 < capacity < np.inf and not 1 / 500 < peak / capacity < 5:
        draft.findings.warnings.append(
            f"Demand peaks at {peak:,.6g} MW, and all capacity is {capacity:,.6g} MW. Are both in MW, not MWh, kW "
            "or GW?"
        )
    order_matters = settings["reserve_margin"] is not None or (
        settings["commitment"] != "none" and draft.has_commitment_data.any()
    )
    rises = (np.diff(load, axis=1) > 1e-6 * abs(peak)).any(axis=1)
    if settings["blocks"] == "load_levels" and order_matters and rises.any():
        assert draft.timeline
        period = draft.timeline.horizon.periods[demand.period[rises.argmax()]]
        draft.findings.warnings.append(
            f"{draft['Demand'].place(None, TOTAL)}: demand rises from one block to the next in period {period}, "
            "but commitment and reserve take "
            "load levels to run from peak to valley. Reorder the blocks in Periods, or set blocks to chronological."
        )


def _costs(draft: Draft) -> None:
    units, deficit = draft["Generators"], draft["Deficit"]
    unserved = deficit["cost_per_mwh"].max() if deficit.size else draft.settings["unserved_cost_per_mwh"]
    if unserved is not None:
        text = f"is above the cost of unserved demand, {unserved:g}, so demand is shed before this runs."
        draft.warn(units, units["cost_per_mwh"] > unserved, "cost_per_mwh", text)


def _storage(draft: Draft) -> None:
    lakes, plants = draft["Reservoirs"], draft["Hydro plants"]
    if not lakes.size:
        return
    lake = np.array([lakes.position[name] for name in plants["reservoir"]], dtype=int)
    kwh_per_m3 = np.where(plants.has("kwh_per_m3"), plants["kwh_per_m3"], plants["mw_per_m3s"] / 3.6)
    mwh_per_unit = np.where(lakes["unit"][lake] == "MWh", 1, 1000 * np.nan_to_num(kwh_per_m3, nan=1))
    turbined_per_h = np.bincount(lake, plants.filled("capacity_mw") / mwh_per_unit, lakes.size)
    turbined_per_h = np.where(turbined_per_h > 0, turbined_per_h, np.nan)
    hours = draft.largest("Reservoirs", "max_storage") / turbined_per_h
    for unlikely, scale, name in (
        ((hours > 0) & (hours < 0.5), 60, "minutes"),
        (hours > 30 * HOURS_PER_YEAR, 1 / HOURS_PER_YEAR, "years"),
    ):
        draft.findings.warnings += [
            f"{lakes.at(row, 'max_storage')}: this holds {hours[row] * scale:.3g} {name} of its plants' output. "
            f"Is it in {lakes['unit'][row]}?"
            for row in np.flatnonzero(unlikely).tolist()
        ]
    ratio = _mean_inflow_per_h(draft) / turbined_per_h
    draft.warn(
        lakes,
        ratio > 50,
        "inflow_unit",
        lambda row: (
            f"the mean inflow is {ratio[row]:,.0f} times what its plants can turbine. "
            f"Is it in {lakes['inflow_unit'][row] or lakes['unit'][row] + ' per period'}?"
        ),
    )
    below = (lakes.filled("initial_storage") < lakes["min_storage"]) & ~draft.has_series("Reservoirs", "min_storage")
    draft.warn(lakes, below, "initial_storage", "is below min_storage, so the first period must refill it.")


def _mean_inflow_per_h(draft: Draft) -> Floats:
    """In each reservoir's unit of storage. A rough mean: outcomes and scenarios count alike."""
    assert draft.timeline
    lakes = draft["Reservoirs"]
    means: dict[str, float] = {}
    if inflows := draft.series.get("Inflows"):
        columns = zip(inflows.series.columns, inflows.series.values[:, 0].T, strict=True)
        means |= {name: np.nanmean(values) for name, values in columns if not np.isnan(values).all()}
    if record := draft.record:
        means |= zip(record.reservoirs, record.values.mean(axis=(0, 1)), strict=True)
    per_hour = np.select(
        [lakes["inflow_unit"] == "", lakes["unit"] == "hm3", lakes["unit"] == "GWh"],
        [1 / draft.timeline.horizon.hours.sum(axis=1).mean(), HM3_PER_M3S_HOUR, 1e-3],
        1.0,
    )
    return per_hour * [means.get(name, 0.0) for name in lakes.names]
