"""Rules on what can be built, and on when existing capacity serves."""

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.checks.draft import SUPPLY_SHEETS, Draft
from hydroplan.case.names import listed, quoted
from hydroplan.case.schema.investment import ENERGY, POWER, PRICES, WHILE_IN_SERVICE, WHOLE_LINE, Price
from hydroplan.case.service import in_years
from hydroplan.case.units import HOURS_PER_YEAR

SERVICE = ("in_service", "retires")
WHOLE_YEAR = 0.02  # how far a year's hours may be from 8,760


def check_investment(draft: Draft) -> None:
    for sheet, prices in PRICES.items():
        if draft[sheet].size:
            for price in prices:
                _one_price(draft, sheet, price)
            _service(draft, sheet)
    _growing_lines(draft)
    _energy(draft)


def _one_price(draft: Draft, sheet: str, price: Price) -> None:
    table, given = draft[sheet], {name: draft.is_given(sheet, name) for name in price.columns}
    for position, name in enumerate(price.columns):
        for other in price.columns[:position]:
            text = f"is given, here or as a series, and so is {other}. Keep one of them."
            draft.refuse(table, given[name] & given[other], name, text)
    for name in price.capital:
        text = f"is blank, but there is a {name}. Enter the years over which it is repaid."
        draft.refuse(table, given[name] & ~table.has("lifetime_years"), "lifetime_years", text)


def _service(draft: Draft, sheet: str) -> None:
    table = draft[sheet]
    has_no_years = draft.years is not None and not draft.years.index[0] and draft["Periods"].is_sound("year")
    for header in SERVICE if not draft.settings["start"] and draft["Settings"].is_sound("start") else ():
        is_day = np.array(["-" in moment for moment in table[header]], dtype=bool)
        draft.refuse(
            table, is_day, header, "is a day, but there is no calendar. Enter a year, or set start in Settings."
        )
        text = "is given, but Periods has no years. Add the column year to Periods, or leave this blank."
        draft.refuse(table, table.has(header) & ~is_day & has_no_years, header, text)
    first, stop = (in_years(table[header]) for header in SERVICE)
    draft.refuse(
        table,
        stop <= first,
        "retires",
        lambda row: f"is not after in_service ({table.place(row, 'in_service')}). Correct one of them.",
    )


def _growing_lines(draft: Draft) -> None:
    lines = draft["Lines"]
    grows, whole = draft.is_priced("Lines", POWER), draft.is_priced("Lines", WHOLE_LINE)
    text = "builds the line whole, but it has a cost per MW too, by which it would grow. Keep one of them."
    draft.refuse(lines, grows & whole, "annual_cost", text)
    text = "is for what exists, and this line is a candidate. Use first_year and lifetime_years."
    for header in SERVICE:
        draft.refuse(lines, whole & lines.has(header), header, text)
    if draft.timeline and grows.any() and not draft["Lines.capacity_mw"].faulty:
        text = "this line can grow, as it has a cost per MW, but has no limit. Enter the MW that it has now, or 0."
        draft.refuse(lines, grows & np.isinf(draft.largest("Lines", "capacity_mw")), "capacity_mw", text)


def _energy(draft: Draft) -> None:
    stores = draft["Batteries"]
    own_energy = draft.is_given("Batteries", "energy_mwh") | draft.is_priced("Batteries", ENERGY)
    text = "ties energy to power, but energy_mwh or a cost per MWh built is given too. Keep one or the other."
    draft.refuse(stores, own_energy & draft.is_given("Batteries", "duration_h"), "duration_h", text)
    text = "is blank. Enter the hours of discharge at full power, or else give energy_mwh or annual_cost_per_mwh."
    draft.refuse(stores, ~own_energy & ~stores.has("duration_h"), "duration_h", text, "energy_mwh", *ENERGY.columns)
    if not (draft.timeline and stores.has("initial_level_mwh").any()) or draft.findings.errors:
        return
    power_mw = draft.largest("Batteries", "capacity_mw") + draft.most_new_mw("Batteries")
    new_mwh = np.where(draft.is_priced("Batteries", ENERGY), stores.filled("max_new_mwh"), 0)
    most = np.where(
        own_energy,
        draft.largest("Batteries", "energy_mwh") + new_mwh,
        power_mw * draft.largest("Batteries", "duration_h"),
    )
    # What is lost in the first block needs no room.
    blocks = draft.timeline.horizon.frame
    kept = (1 - draft.largest("Batteries", "loss_per_h")) ** (blocks["hours"] / blocks["repeats"]).max()
    draft.refuse(
        stores,
        stores["initial_level_mwh"] * kept > most * (1 + 1e-9),
        "initial_level_mwh",
        lambda row: f"is more than the battery can hold, {most[row]:g} MWh. Lower it.",
    )


def warn_of_investment(draft: Draft) -> None:
    """For a case with no errors."""
    for sheet in (sheet for sheet in PRICES if draft[sheet].size):
        _idle_columns(draft, sheet)
        _never_built(draft, sheet)
        _ends_within_a_weight(draft, sheet)
    for sheet in SUPPLY_SHEETS:
        _closing(draft, sheet)
    lines = draft["Lines"]
    unbuilt = draft.is_priced("Lines", POWER) & lines.has("reactance_pu") & ~draft.ever("Lines", "capacity_mw")
    others = list(lines.names[unbuilt][1:])
    text = (
        "is 0, so until this line is built it holds its two buses at one angle, which limits other flows. "
        + f"The same goes for {listed([quoted(name) for name in others])}. " * bool(others)
        + "For a new line, give its whole annual_cost and capacity, or leave reactance_pu blank."
    )
    draft.warn(lines, unbuilt & (unbuilt.cumsum() == 1), "capacity_mw", text)
    if not draft.settings["start"]:
        _years_not_filled(draft)


def _can_be_built(draft: Draft, sheet: str) -> Bools:
    return np.logical_or.reduce([draft.is_priced(sheet, price) for price in PRICES[sheet]])


def _idle_columns(draft: Draft, sheet: str) -> None:
    table, priced, by_mw = draft[sheet], _can_be_built(draft, sheet), draft.is_priced(sheet, POWER)
    cost = "annual_cost" if sheet == "Lines" else "annual_cost_per_mw"
    nothing = f"has no effect, as {cost} is blank: nothing can be built, and what exists serves from the start."
    capital = [draft.is_given(sheet, name) for price in PRICES[sheet] for name in price.capital]
    columns = [name for name in WHILE_IN_SERVICE if name in table.sheet.by_name]
    exists = np.logical_or.reduce([draft.ever(sheet, name) for name in columns]) | (sheet == "Lines")
    idle = {
        "max_new_mw": (by_mw, f"has no effect, as {POWER.annual} is blank: nothing can be built by the MW."),
        "build_step_mw": (by_mw, f"has no effect, as {POWER.annual} is blank: nothing can be built by the MW."),
        "first_year": (priced, f"{nothing} For a later start, give in_service."),
        "lead_years": (priced | (table["lead_years"] == 0), f"{nothing} For a later start, give in_service."),
        "lifetime_years": (priced, "has no effect, as it is for what is built. For what exists, give retires."),
        "wacc": (np.logical_or.reduce(capital), "has no effect, as there is no capex."),
        "in_service": (exists, "has no effect, as it is for what exists. For what is built, give first_year."),
        "retires": (exists, "has no effect, as it is for what exists. For what is built, give lifetime_years."),
    }
    if sheet == "Batteries":
        idle["max_new_mwh"] = draft.is_priced(sheet, ENERGY), f"has no effect, as {ENERGY.annual} is blank."
    for header, (matters, text) in idle.items():
        draft.warn(table, table.has(header) & ~matters, header, text)
    if sheet != "Lines":
        empty = ~draft.is_given(sheet, "capacity_mw") & ~by_mw
        if sheet == "Hydro plants":
            empty &= ~table.has("pump_mw")
        draft.warn(table, empty, "capacity_mw", "is blank and nothing can be built, so this gives no power.")


def _never_built(draft: Draft, sheet: str) -> None:
    assert draft.years is not None
    table, priced, years = draft[sheet], _can_be_built(draft, sheet), draft.years.index
    late, slow = table["first_year"] > years[-1], table["lead_years"] > years[-1] - years[0]
    draft.warn(table, priced & late, "first_year", "is after the last modelled year, so this is never built.")
    text = "is longer than the time from the first modelled year to the last, so this is never built."
    draft.warn(table, priced & slow, "lead_years", text)
    too_large = table["build_step_mw"] > table["max_new_mw"]
    draft.warn(table, too_large, "build_step_mw", "is above max_new_mw, so this is never built.")
    for price in (price for price in PRICES[sheet] if priced.any()):
        never = ~draft.projects(sheet, price).can_enter.any(axis=0) & ~late & ~slow
        for header in price.columns:
            text = "has no value in a modelled year in which this could enter service, so it is never built."
            draft.warn(table, never & draft.is_given(sheet, header), header, text)


def _ends_within_a_weight(draft: Draft, sheet: str) -> None:
    """A modelled year stands for all of its weight, whatever begins or ends within that."""
    assert draft.years is not None
    table, years, weights = draft[sheet], draft.years.index.to_numpy(), draft.years["weight"].to_numpy()
    if (weights == 1).all():
        return

    def within(moments: Floats) -> tuple[Bools, Floats, Floats]:
        """Whether each lies well within a year's weight; that year; and how much of its weight is left."""
        at = (np.searchsorted(years, moments) - 1).clip(0)
        left = years[at] + weights[at] - moments
        return (moments >= years[at] + 1) & (left >= np.minimum(2, weights[at] / 2)), years[at], left

    def told(year: float, left: float, effect: str) -> str:
        return f"well within the years that {year:g} stands for, so it is counted {left:.2g} years too {effect}."

    for header, effect in zip(SERVICE, ("late", "long"), strict=True):
        inside, year, left = within(in_years(table[header]))
        texts = [f"lies {told(*own, effect)} Model that year too." for own in zip(year, left, strict=True)]
        draft.warn(table, inside, header, texts.__getitem__)
    if table.has("lifetime_years").any():
        inside, year, left = within(years[:, None] + table["lifetime_years"])
        inside &= np.logical_or.reduce([draft.projects(sheet, price).can_enter for price in PRICES[sheet]])
        texts = [
            f"what is built in {years[at]} ends {told(year[at, row], left[at, row], 'long')} Model more years."
            for row, at in enumerate(inside.argmax(axis=0))
        ]
        draft.warn(table, np.asarray(inside.any(axis=0)), "lifetime_years", texts.__getitem__)


def _closing(draft: Draft, sheet: str) -> None:
    table = draft[sheet]
    closable = table.filled("may_retire")
    text = "closing saves nothing, as there is no fixed_cost_per_mw_year, so what is idle may or may not be closed."
    draft.warn(table, closable & (table.filled("fixed_cost_per_mw_year") == 0), "may_retire", text)
    if "must_run_mw" in table.sheet.by_name:
        text = "must_run_mw still binds, so the capacity that it needs stays open."
        draft.warn(table, closable & draft.ever(sheet, "must_run_mw"), "may_retire", text)
    for header, goes_on in (("pump_mw", "still pumps"), ("fixed_cost_per_h", "is still paid")):
        if header in table.sheet.by_name:
            text = f"closes only capacity_mw, so all of {header} {goes_on} afterwards. To end both, give retires."
            draft.warn(table, closable & draft.ever(sheet, header), "may_retire", text)


def _years_not_filled(draft: Draft) -> None:
    assert draft.timeline
    assert draft.years is not None
    hours = draft.timeline.horizon.frame.groupby("year")["hours"].sum()
    has_fixed_costs = any(draft.ever(sheet, "fixed_cost_per_mw_year").any() for sheet in SUPPLY_SHEETS)
    if not (draft.has_candidates or has_fixed_costs):
        return
    # Less than a day is an exercise, whose annual costs are meant for those hours.
    if len(off := hours[(abs(hours / HOURS_PER_YEAR - 1) > WHOLE_YEAR) & (hours >= 24)]):
        found = listed([f"{count:,.6g}" + f" in {year}" * bool(year) for year, count in off.items()], 3)
        draft.findings.warnings.append(
            f"Periods: the hours sum to {found}, not to a year's {HOURS_PER_YEAR:,.0f}, but each year is charged one "
            "whole annual cost of capacity. Scale the hours or the annual costs to match, or set start in Settings, "
            "so that a part of a year pays its share."
        )
    if (
        draft.settings["discount_rate"]
        and len(hours) > 1
        and hours.iloc[0] < (1 - WHOLE_YEAR) * min(hours.iloc[1], HOURS_PER_YEAR)
    ):
        draft.findings.warnings.append(
            f"Periods: {hours.index[0]} has only {hours.iloc[0]:,.6g} hours, but is discounted as if they began the "
            f"year, so {hours.index[1]} and all after it lie {HOURS_PER_YEAR - hours.iloc[0]:,.0f} hours too far off. "
            "Set start in Settings to the first day."
        )
