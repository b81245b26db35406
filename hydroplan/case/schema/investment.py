"""Investment as planners state it: capital costs, lives, lead times, fixed costs and retirement."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from hydroplan.case.schema.columns import Column, MoreColumns
from hydroplan.case.schema.common import CANDIDATE, FIRST_YEAR


class Price(NamedTuple):
    """The columns that may say what one thing costs to build. A row uses one of them."""

    annual: str
    capital: dict[str, float]  # with what each is multiplied by, to be per MW or MWh

    @property
    def columns(self) -> tuple[str, ...]:
        return self.annual, *self.capital


POWER = Price("annual_cost_per_mw", {"capex_per_mw": 1, "capex_per_kw": 1000})
ENERGY = Price("annual_cost_per_mwh", {"capex_per_mwh": 1, "capex_per_kwh": 1000})
WHOLE_LINE = Price("annual_cost", {})
PRICES = {"Generators": (POWER,), "Hydro plants": (POWER,), "Batteries": (POWER, ENERGY), "Lines": (POWER, WHOLE_LINE)}
# These describe what exists, and count from in_service and before retires.
WHILE_IN_SERVICE = ("capacity_mw", "reverse_capacity_mw", "energy_mwh", "must_run_mw", "pump_mw", "fixed_cost_per_h")


def _capex(unit: str, blank: str) -> Column:
    meaning = f"Capital cost of each {unit} built"
    return Column(f"capex_per_{unit.lower()}", meaning, f"currency/{unit}", blank=blank, minimum=-inf, series="year")


_BUILDING = (
    _capex("MW", "see annual_cost_per_mw"),
    _capex("kW", "see capex_per_mw"),
    Column("lifetime_years", "How long what is built serves and pays", "years", blank="for ever", above_minimum=True),
    Column("wacc", "Cost of capital, for capex", "share/year", blank="discount_rate", minimum=-1, above_minimum=True),
    Column("lead_years", "From the decision to build until it serves", "years", default=0.0),
    Column("in_service", "When the existing capacity begins to serve", kind="year_or_date", blank="from the start"),
    Column("retires", "When the existing capacity no longer serves", kind="year_or_date", blank="never"),
)
_KEEPING = (
    Column("fixed_cost_per_mw_year", "Yearly cost of each MW installed", "currency/MW/year", default=0.0, minimum=-inf),
    Column("may_retire", "Whether the plan may close existing capacity early", kind="yes_no", default=False),
    Column(
        "firm_share",
        "Share of what is installed that counts as reserve",
        "share",
        blank="availability",
        maximum=1,
        series="period",
    ),
)
_ENERGY = (
    Column(
        "energy_mwh", "Energy capacity that exists, where there is no duration_h", "MWh", default=0.0, series="block"
    ),
    replace(CANDIDATE[0], name=ENERGY.annual, meaning="Yearly cost of each MWh built", unit="currency/MWh/year"),
    _capex("MWh", "see annual_cost_per_mwh"),
    _capex("kWh", "see capex_per_mwh"),
    Column("max_new_mwh", "Most new energy capacity in service at once", "MWh", default=inf),
)
_UNITS = ("Generators", "Hydro plants", "Batteries")

DECLARED = (
    MoreColumns(("Lines",), tuple(column for column in CANDIDATE if column is not FIRST_YEAR)),
    MoreColumns((*_UNITS, "Lines"), _BUILDING),
    MoreColumns(_UNITS, _KEEPING),
    MoreColumns(("Batteries",), _ENERGY),
)
