"""Rules on components that span cells and sheets."""

import numpy as np

from hydroplan.case.checks.draft import SUPPLY_SHEETS, Draft
from hydroplan.case.checks.heads import check_heads
from hydroplan.case.checks.investment import check_investment
from hydroplan.case.checks.operation import check_operation
from hydroplan.case.checks.rivers import check_rivers
from hydroplan.case.names import fold, label, listed, quoted
from hydroplan.case.schema import COMPONENTS, KEYS, SCENARIOS, TOTAL, YEARS
from hydroplan.case.tables.table import Table


def check_names(draft: Draft) -> None:
    """Names are unique within a sheet, and across generators, plants, batteries and lines."""
    shared: dict[str, tuple[Table, int]] = {}
    for sheet in (*COMPONENTS, SCENARIOS, YEARS):
        _check_names_of(draft, draft[sheet.name], shared if sheet.shares_names else {})


def _check_names_of(draft: Draft, table: Table, taken: dict[str, tuple[Table, int]]) -> None:
    header = table.sheet.keys[0]
    reserved = (TOTAL, *KEYS, *(["year"] if header == "reservoir" else [])) if table.sheet in COMPONENTS else ()
    problems = {}
    for row, name in enumerate(map(label, table.names)):
        other, first = taken.setdefault(fold(name), (table, row))
        if fold(name) in reserved:
            problems[row] = f"{quoted(name)} is reserved for a column of the series. Choose another name."
        elif name and (other, first) != (table, row):
            place = other.place(first, other.sheet.keys[0])
            problems[row] = f"{quoted(name)} is used already, in {place}. Rename or remove one of the two."
    if problems:
        draft.findings.errors += table.messages(problems, header, problems.__getitem__)
        table.faulty.add(header)


def check_components(draft: Draft) -> None:
    for rule in (
        _essentials,
        _buses,
        _lines,
        _generators,
        check_operation,
        _outages,
        _candidates,
        _reservoirs,
        check_heads,
        _plants,
        check_rivers,
    ):
        rule(draft)
    check_investment(draft)


def _essentials(draft: Draft) -> None:
    demand = draft["Demand"]
    if not (demand.faulty or (demand.size and demand.components)) and "Demand" not in draft.lost:
        draft.findings.errors.append(
            "The sheet Demand is missing or empty. Give it the column total, or one per bus, in MW."
        )
    if not any(draft[sheet].size or sheet in draft.lost for sheet in ("Generators", "Hydro plants")):
        draft.findings.errors.append("The case has no source of power. Add a row to Generators or Hydro plants.")
    for sheet in draft.tables.values():
        if sheet.sheet.value and sheet.size and sheet is not demand and not (sheet.components or sheet.faulty):
            draft.findings.warnings.append(f"{sheet.sheet.name} has keys but no column of values, so it has no effect.")


def _buses(draft: Draft) -> None:
    buses = draft["Buses"]
    if "Buses" in draft.lost:
        return
    if buses.size > 1:
        for table in (draft[sheet] for sheet in SUPPLY_SHEETS):
            blank, text = ~table.has("bus"), "is blank, and there are several buses. Name one of Buses."
            if table.size > 1 and blank.all():
                blank, text = blank.cumsum() == 1, "is blank in every row, and there are several buses. Fill in bus."
            draft.refuse(table, blank, "bus", text)
    if buses.size:
        draft.refuse(buses, buses.has("x") & ~buses.has("y"), "y", "is blank, but x is not. Give both or neither.", "x")
        draft.refuse(buses, buses.has("y") & ~buses.has("x"), "x", "is blank, but y is not. Give both or neither.", "y")
        return
    if draft["Lines"].size:
        draft.findings.errors.append("Lines needs the sheet Buses, which is missing or empty. List the buses there.")
    named = list(dict.fromkeys(name for sheet in SUPPLY_SHEETS for name in draft[sheet]["bus"] if name))
    if len(named) > 1:
        draft.findings.warnings.append(f"There is no sheet Buses, so {listed(named)} are taken as one bus.")


def _lines(draft: Draft) -> None:
    lines = draft["Lines"]
    loop = lines.has("to_bus") & (lines["from_bus"] == lines["to_bus"])
    draft.refuse(lines, loop, "to_bus", "is the same as from_bus. A line joins two buses.")
    zero = "is 0. Enter the reactance, or leave it blank for a controllable link."
    draft.refuse(lines, lines["reactance_pu"] == 0, "reactance_pu", zero)
    shifted_link = ~lines.has("reactance_pu") & draft.ever("Lines", "phase_shift_deg")
    text = "a controllable link has no angles to shift. Give it a reactance_pu, or leave this blank."
    draft.refuse(lines, shifted_link, "phase_shift_deg", text, "reactance_pu")
    text = (
        "only a controllable link loses a share. Leave reactance_pu blank, or use resistance_pu and the setting losses."
    )
    draft.refuse(lines, lines.has("reactance_pu") & draft.ever("Lines", "loss_share"), "loss_share", text)
    if draft.timeline is None or not all(draft[f"Lines.{way}capacity_mw"].is_sound(*KEYS) for way in ("", "reverse_")):
        return
    candidate = draft.is_given("Lines", "annual_cost")
    largest = draft.largest("Lines", "capacity_mw")
    useless = (largest == 0) & ~draft.ever("Lines", "reverse_capacity_mw")

    unlimited_back = np.isinf(draft.largest("Lines", "reverse_capacity_mw"))

    def no_capacity(row: int) -> str:
        cost = lines.place(row, "annual_cost")
        return (
            f"this line is a candidate, as it has an annual_cost ({cost}), but has no capacity. Enter the MW that it "
            "would carry."
        )

    draft.refuse(lines, candidate & (np.isinf(largest) | useless), "capacity_mw", no_capacity)
    draft.refuse(lines, candidate & unlimited_back, "reverse_capacity_mw", no_capacity)


def _generators(draft: Draft) -> None:
    units = draft["Generators"]
    burns, rate = units.has("fuel"), units["fuel_per_mwh"]
    draft.refuse(
        units, burns & np.isnan(rate), "fuel_per_mwh", "is blank, but there is a fuel. Enter how much a MWh burns."
    )
    text = "is blank, but there is a fuel_per_mwh. Name one of Fuels."
    draft.refuse(units, ~burns & draft.ever("Generators", "fuel_per_mwh"), "fuel", text)
    if draft.settings["commitment"] == "none":
        return
    size, least = draft.unit_size_mw, units.filled("min_stable_mw")
    if series := draft.series.get("Generators.min_stable_mw"):
        for name in series.table.components:
            most = size[units.position[name]]
            text = f"is above the size of one unit, {most:g} MW. Lower it."
            draft.refuse(series.table, (series.table[name] > most) & (most > 0), name, text)
    draft.refuse(
        units,
        draft.has_commitment_data & (size == 0),
        "unit_size_mw",
        "this generator is committed, but its size is 0. Enter the MW of one unit as unit_size_mw.",
        "capacity_mw",
    )
    draft.refuse(
        units,
        (least > size) & (size > 0),
        "min_stable_mw",
        lambda row: (
            f"{least[row]:g} is above the size of one unit, {size[row]:g} MW "
            f"({units.place(row, 'unit_size_mw' if units.has('unit_size_mw')[row] else 'capacity_mw')}). Lower it."
        ),
        "unit_size_mw",
        "capacity_mw",
    )


def _outages(draft: Draft) -> None:
    if draft.settings["outages"] != "random":
        return
    text = "random outages are independent of scenarios and outcomes. Leave this blank, or set outages to derate."
    for rates in (table for name, table in draft.tables.items() if name.endswith(".forced_outage_rate")):
        for key in ("scenario", "outcome"):
            draft.refuse(rates, rates.has(key), key, text)


def _candidates(draft: Draft) -> None:
    if draft.years is None or draft.years.index[0] or not draft["Periods"].is_sound("year"):
        return
    for table in (draft[sheet] for sheet in (*SUPPLY_SHEETS, "Lines")):
        text = "is given, but Periods has no years. Add the column year to Periods, or leave this blank."
        draft.refuse(table, table["first_year"] > 0, "first_year", text)


def _reservoirs(draft: Draft) -> None:
    lakes = draft["Reservoirs"]
    fitting = np.where(lakes["unit"] == "hm3", "m3/s", "MW")
    draft.refuse(
        lakes,
        lakes.has("inflow_unit") & (lakes["inflow_unit"] != fitting),
        "inflow_unit",
        lambda row: (
            f"{lakes['inflow_unit'][row]} does not go with {lakes['unit'][row]}. Enter {fitting[row]}, or leave "
            "it blank."
        ),
        "unit",
    )
    # A series may draw a full reservoir down, so only a constant limit binds the start.
    most = np.where(draft.has_series("Reservoirs", "max_storage"), np.inf, lakes.filled("max_storage"))
    draft.refuse(
        lakes,
        lakes["initial_storage"] > most,
        "initial_storage",
        lambda row: (
            f"{lakes['initial_storage'][row]:g} is above max_storage, {most[row]:g} "
            f"({lakes.place(row, 'max_storage')}). Correct one of them."
        ),
        "max_storage",
    )


def _plants(draft: Draft) -> None:
    plants = draft["Hydro plants"]
    unit = draft.of_reservoir(plants["reservoir"], "unit")
    yields = plants.has("kwh_per_m3").astype(int) + plants.has("mw_per_m3s")
    text = "its reservoir is in hm3, so it needs kwh_per_m3 or mw_per_m3s, or an efficiency. Enter one of them."
    draft.refuse(plants, (unit == "hm3") & (yields == 0), "kwh_per_m3", text, "mw_per_m3s")
    draft.refuse(plants, (unit == "hm3") & (yields == 2), "mw_per_m3s", "kwh_per_m3 is given too. Keep one of them.")
    for header in ("kwh_per_m3", "mw_per_m3s"):
        text = "its reservoir is in energy, so this has no meaning. Leave it blank, or give the reservoir in hm3."
        draft.refuse(plants, np.isin(unit, ("GWh", "MWh")) & plants.has(header), header, text)
