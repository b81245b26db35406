"""Every sheet and column of a case, declared once for the reader, the checks, the template and the reference page."""

from dataclasses import replace
from math import inf

from hydroplan.case.columns import FUEL_UNIT, INFLOW_UNIT, STORAGE_UNIT, Column, Sheet

TOTAL = "total"
NOTES = "notes"
HELP_SHEET = "Help"
ONLY_BUS = "system"
ONLY_BLOCK = "all"
ONLY_SCENARIO = "base"


def _reference(name: str, kind: str, meaning: str, blank: str = "") -> Column:
    return Column(name, meaning, kind="name", refers_to=kind, blank=blank, required=not blank)


def _year(name: str, meaning: str, blank: str = "") -> Column:
    return Column(name, meaning, "year", "whole", maximum=9999, blank=blank, required=not blank)


def _components(sheet: str, kind: str, meaning: str, *columns: Column) -> Sheet:
    return Sheet(sheet, meaning, (Column(kind, f"Name of the {kind}", kind="name", required=True), *columns), (kind,))


_BUS = _reference("bus", "bus", "Where it is connected", "the only bus")
_CAPACITY = Column("capacity_mw", "Capacity that exists already", "MW", default=0.0)
_COST = Column("cost_per_mwh", "Variable cost of output", "currency/MWh", default=0.0, minimum=-inf)
_OUTAGE = Column("forced_outage_rate", "Chance of being out of service", "share", default=0.0, maximum=1)
_FIRST_YEAR = _year("first_year", "First year in which it can be built", "any year")
_PROBABILITY = Column("probability", "Chance of the whole path", "share", required=True, above_minimum=True, maximum=1)
_CANDIDATE = (
    Column(
        "annual_cost_per_mw",
        "Yearly cost of each MW built",
        "currency/MW/year",
        blank="none can be built",
        minimum=-inf,
    ),
    Column("max_new_mw", "Most that can be built over the whole horizon", "MW", default=inf),
    Column("build_step_mw", "Built in whole multiples of this", "MW", blank="any amount", above_minimum=True),
    _FIRST_YEAR,
)

PERIODS = Sheet(
    "Periods",
    "The horizon: one row per period and block, in time order.",
    (
        Column("period", "Name of the period", kind="name", required=True),
        Column("block", "Load level, or step in time, within the period", kind="name", blank="one block"),
        Column("hours", "Duration of the block, summed over all repeats", "h", required=True, above_minimum=True),
        _year("year", "Calendar year of the period", "all periods are of one year"),
        Column("season", "Label that ties the period to seasonal series and the record", kind="name", blank="none"),
        Column("repeats", "How often the period's run of blocks recurs", default=1.0, above_minimum=True),
    ),
    ("period", "block"),
)
YEARS = Sheet(
    "Years",
    "Weights, growth and limits of the modelled years.",
    (
        _year("year", "A year of Periods"),
        Column("weight", "Calendar years that it stands for", "years", "whole", default=1, minimum=1, maximum=1000),
        Column(
            "demand_growth",
            "Growth of all demand per calendar year since the modelled year before; once for the first",
            "share/year",
            default=0.0,
            minimum=-1,
            above_minimum=True,
        ),
        Column("investment_budget", "Cap on the annual cost of what is built that year", "currency/year", blank="none"),
        Column("min_capacity_mw", "Floor on installed generators and hydro plants", "MW", blank="none"),
        Column("co2_cap_t", "Cap on the year's emissions, on every path", "t/year", blank="none", minimum=-inf),
    ),
    ("year",),
)
BUSES = _components(
    "Buses",
    "bus",
    "The nodes of the network. Without this sheet there is one bus.",
    Column("demand_share", "Its share of the column total in Demand", "share", default=0.0, maximum=1),
    Column("x", "Position from west to east, for drawings", blank="automatic", minimum=-inf, aliases=("longitude",)),
    Column("y", "Position from south to north, for drawings", blank="automatic", minimum=-inf, aliases=("latitude",)),
)
LINES = _components(
    "Lines",
    "line",
    "Lines and controllable links, existing and candidate.",
    _reference("from_bus", "bus", "Flow is positive from this bus"),
    _reference("to_bus", "bus", "Flow is positive towards this bus"),
    Column("reactance_pu", "Series reactance on base_mva", "pu", blank="a controllable link", minimum=-inf),
    Column("resistance_pu", "Series resistance on base_mva, for losses", "pu", default=0.0),
    Column("capacity_mw", "Limit on flow from from_bus", "MW", default=inf),
    Column("reverse_capacity_mw", "Limit on flow from to_bus", "MW", blank="as capacity_mw"),
    Column("phase_shift_deg", "Fixed phase shift", "deg", default=0.0, minimum=-360, maximum=360),
    # A reward for flow in either direction is not convex: it would be earned by flowing both ways at once.
    Column("cost_per_mwh", "Cost of flow, in either direction", "currency/MWh", default=0.0),
    _OUTAGE,
    Column(
        "annual_cost",
        "Yearly cost of a candidate, built whole or not at all",
        "currency/year",
        blank="it exists",
        minimum=-inf,
    ),
    _FIRST_YEAR,
)
GENERATORS = _components(
    "Generators",
    "generator",
    "Thermal units, wind, solar and demand response, existing and candidate.",
    _BUS,
    Column("technology", "Label by which reports group output", kind="text", blank="none"),
    _CAPACITY,
    _COST,
    _reference("fuel", "fuel", "The fuel that it burns", "none"),
    Column("fuel_per_mwh", "Fuel burnt per MWh", f"{FUEL_UNIT}/MWh", blank="no fuel"),
    Column("co2_t_per_mwh", "Emissions per MWh", "t/MWh", default=0.0, minimum=-inf),
    _OUTAGE,
    Column("must_run_mw", "Least output at all times", "MW", default=0.0),
    Column("min_stable_mw", "Least output of each committed unit", "MW", default=0.0),
    Column("no_load_cost_per_h", "Hourly cost of each committed unit", "currency/h", default=0.0, minimum=-inf),
    Column("start_cost", "Cost of starting one unit", "currency", default=0.0),
    Column("unit_size_mw", "Size of one unit, for commitment", "MW", blank="as capacity_mw"),
    Column("fixed_cost_per_h", "Hourly cost, paid whatever the output", "currency/h", default=0.0, minimum=-inf),
    *_CANDIDATE,
)
RESERVOIRS = _components(
    "Reservoirs",
    "reservoir",
    "Stores of water or of energy, and run-of-river intakes.",
    Column("unit", "Unit of storage", kind="choice", required=True, choices=("hm3", "GWh", "MWh")),
    Column(
        "inflow_unit", "m3/s for hm3, MW for energy", kind="choice", blank="unit per period", choices=("m3/s", "MW")
    ),
    Column("min_storage", "Least storage at each period's end", STORAGE_UNIT, default=0.0),
    Column("max_storage", "Most storage at each period's end; 0 is run of river", STORAGE_UNIT, default=0.0),
    Column("initial_storage", "Storage when the horizon begins", STORAGE_UNIT, default=0.0),
    Column("final_storage", "Least storage when the horizon ends", STORAGE_UNIT, blank="no target"),
    Column(
        "final_value", "Worth of all that is left at the end", f"currency/{STORAGE_UNIT}", default=0.0, minimum=-inf
    ),
    Column("min_release", "Least that is turbined plus spilled, in every block", INFLOW_UNIT, default=0.0),
    Column(
        "shortfall_cost",
        "Cost of falling short of final_storage or min_release",
        f"currency/{STORAGE_UNIT}",
        blank="both are hard limits",
    ),
    _reference("spills_to", "reservoir", "Where spilled water arrives", "it leaves the system"),
    Column("spill_cost", "Cost of spilling", f"currency/{STORAGE_UNIT}", default=0.0, minimum=-inf),
)
PLANTS = _components(
    "Hydro plants",
    "plant",
    "Turbines and pumps, existing and candidate.",
    _BUS,
    _reference("reservoir", "reservoir", "Where it draws its water"),
    _reference("releases_to", "reservoir", "Where turbined water arrives", "it leaves the system"),
    _CAPACITY,
    Column("kwh_per_m3", "Yield of water, for hm3 reservoirs", "kWh/m3", blank="see mw_per_m3s", above_minimum=True),
    Column("mw_per_m3s", "The same, as 3.6 × kwh_per_m3", "MW/(m3/s)", blank="see kwh_per_m3", above_minimum=True),
    _COST,
    Column("pump_mw", "Most power that its pump takes", "MW", default=0.0),
    Column("pump_efficiency", "Round-trip efficiency of pumping", "share", default=0.75, above_minimum=True, maximum=1),
    _OUTAGE,
    *_CANDIDATE,
)
BATTERIES = _components(
    "Batteries",
    "battery",
    "Storage that cycles within a period, existing and candidate.",
    _BUS,
    _CAPACITY,
    Column("duration_h", "Hours of discharge at full power", "h", required=True, above_minimum=True),
    Column("efficiency", "Round-trip efficiency", "share", default=0.85, above_minimum=True, maximum=1),
    *_CANDIDATE,
)
FUELS = _components(
    "Fuels",
    "fuel",
    "Fuels that are bought and stored, each in a unit of your choice.",
    Column("price", "Price of purchases", f"currency/{FUEL_UNIT}", default=0.0, minimum=-inf),
    Column("max_purchase", "Most that can be bought in one period", FUEL_UNIT, default=inf),
    Column("max_storage", "Most stock at each period's end", FUEL_UNIT, default=0.0),
    Column("initial_storage", "Stock when the horizon begins", FUEL_UNIT, default=0.0),
    Column("storage_cost", "Cost of stock at each period's end", f"currency/{FUEL_UNIT}", default=0.0, minimum=-inf),
)
DEFICIT = _components(
    "Deficit",
    "tier",
    "The cost of unserved demand by depth. It replaces the setting unserved_cost_per_mwh.",
    Column("share", "Share of a bus's demand that this tier can shed", "share", required=True, maximum=1),
    Column("cost_per_mwh", "Cost of demand shed in this tier", "currency/MWh", required=True),
)
SCENARIOS = _components(
    "Scenarios",
    "scenario",
    "A scenario tree: one row per path.",
    _PROBABILITY,
    _reference("parent", "scenario", "Whose data and decisions it shares until it branches", "a common trunk"),
    _reference("branches_at", "period", "First period in which it can be told apart", "the first period"),
)

_KEYS = {
    "period": _reference("period", "period", "The period to which the row applies", "all"),
    "season": Column("season", "The season to which the row applies", kind="name", blank="all"),
    "block": _reference("block", "block", "The block to which the row applies", "all"),
    "scenario": _reference("scenario", "scenario", "The scenario to which the row applies", "all"),
    "outcome": Column("outcome", "Label of one of the period's independent outcomes", kind="name", blank="all"),
}
KEYS = tuple(_KEYS)

OUTCOMES = Sheet(
    "Outcomes",
    "The chances of each period's outcomes, where they are not equally likely.",
    (
        _KEYS["period"],
        _KEYS["season"],
        replace(_KEYS["outcome"], required=True, blank=""),
        replace(_PROBABILITY, meaning="Chance of the outcome in that period"),
    ),
    ("period", "season", "outcome"),
)


def _series(name: str, meaning: str, value: Column, *components: str, by_block: bool = True) -> Sheet:
    keys = tuple(key for key in KEYS if by_block or key != "block")
    return Sheet(name, meaning, tuple(_KEYS[key] for key in keys), keys, value, components)


def _varying(sheet: Sheet, column: str, by_block: bool = True) -> Sheet:
    meaning = f"Replaces {column} of {sheet.name} where it has a value."
    return _series(f"{sheet.name}.{column}", meaning, sheet.by_name[column], sheet.keys[0], by_block=by_block)


_INFLOW = Column("inflow", "Local inflow, without what comes from reservoirs upstream", INFLOW_UNIT, minimum=-inf)
DEMAND = _series(
    "Demand",
    "Demand by bus. A bus gets its own column plus its demand_share of the column total.",
    Column("demand", "Mean demand over the block", "MW", minimum=-inf),
    "bus",
)
INFLOWS = _series(
    "Inflows", "Inflows by reservoir; negative for net withdrawals.", _INFLOW, "reservoir", by_block=False
)
AVAILABILITY = _series(
    "Availability",
    "The share of capacity that weather or planned maintenance leaves.",
    Column("availability", "Share of capacity that is available", "share", default=1.0, maximum=1),
    "generator",
    "plant",
)
SERIES = (
    DEMAND,
    INFLOWS,
    AVAILABILITY,
    _varying(GENERATORS, "capacity_mw"),
    _varying(GENERATORS, "cost_per_mwh"),
    _varying(GENERATORS, "must_run_mw"),
    _varying(LINES, "capacity_mw"),
    _varying(FUELS, "price", by_block=False),
    _varying(RESERVOIRS, "min_storage", by_block=False),
    _varying(RESERVOIRS, "max_storage", by_block=False),
    _varying(RESERVOIRS, "min_release", by_block=False),
)
HISTORY = Sheet(
    "Inflow history",
    "Recorded inflows, from which the periods that Inflows leaves open are drawn. NA or a blank is a gap.",
    (_year("year", "Year of the record"), Column("season", "A season, as in Periods", kind="name", required=True)),
    ("year", "season"),
    _INFLOW,
    ("reservoir",),
)
SETTINGS_SHEET = _components(
    "Settings", "setting", "Choices that hold for the whole case.", Column("value", "Its value", kind="any")
)

COMPONENTS = (BUSES, LINES, GENERATORS, RESERVOIRS, PLANTS, BATTERIES, FUELS, DEFICIT)
# Series come last: their headers are names from the sheets before them.
SHEETS = {
    sheet.name: sheet for sheet in (SETTINGS_SHEET, PERIODS, YEARS, *COMPONENTS, SCENARIOS, OUTCOMES, *SERIES, HISTORY)
}
# The sheet that defines each kind of name.
DEFINED_IN = {"period": PERIODS, "block": PERIODS} | {sheet.keys[0]: sheet for sheet in (*COMPONENTS, SCENARIOS)}
