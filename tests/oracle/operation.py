"""One period at one node: every equation of operation, in plain loops."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf

from tests.oracle.chronology import Chronology
from tests.oracle.constraints import Constraints
from tests.oracle.investment import CLOSED_SHARE, annual_weight, built_by, lap_discount, rows_by_name
from tests.oracle.lakes import Lakes
from tests.oracle.network import Network
from tests.oracle.units import Units
from tests.oracle.water import Water


@dataclass(frozen=True)
class State:
    """What a node hands to its children."""

    storage: dict
    stock: dict
    new: dict
    emitted_t: object = 0.0  # so far this year
    sums: dict = field(default_factory=dict)  # of yearly constraints, likewise

    @classmethod
    def initial(cls, case):
        storage = {row["reservoir"]: row.get("initial_storage", 0) for row in case["Reservoirs"]}
        return cls(storage, {row["fuel"]: row.get("initial_storage", 0) for row in case["Fuels"]}, {})


def discounts(case, period):
    """The factors on a period's costs, and on those that count once."""
    periods = case.periods()
    gone = sum(other.total_hours for other in periods[: periods.index(period)] if other.year == period.year)
    once = case.discount(period.year, gone)
    return once * case.year_weight(period.year), once


class Operation(Units, Chronology, Water, Lakes, Network, Constraints):
    """Adds a node's rows to `lp`. `cost` is discounted; `shown` has what a result reports, by (array, name, block)."""

    def __init__(self, lp, case, node, before):
        self.lp, self.case, self.node, self.before = lp, case, node, before
        self.period, self.hours, self.values = node.period, node.period.hours, node.values
        self.setting = case.settings.get
        self.chronological = self.setting("blocks") == "chronological"
        self.running_cost = self.final_cost = self.emitted_t = 0.0
        self.shown, self.losses = defaultdict(float), []
        self.injected, self.firm, self.installed = defaultdict(float), defaultdict(float), defaultdict(float)
        self.arriving, self.released = defaultdict(float), defaultdict(float)
        self.sent, self.stored = defaultdict(float), defaultdict(float)
        self.counted = defaultdict(float)
        self.closes_year = all(
            (child.period.year, child.lap) != (node.period.year, node.lap) for child in node.children
        )
        self.rows, self.sizes = rows_by_name(case), defaultdict(dict)
        for sheet, add in {
            "Generators": self.generator,
            "Hydro plants": self.plant,
            "Batteries": self.battery,
            "Fuels": self.fuel,
        }.items():
            for row in case[sheet]:
                add(row)
        self.reservoirs()
        self.end_values()
        for block in self.hours:
            self.network(block)
            self.balance(block)
        self.reserve()
        self.after = State(
            dict(self.stored),
            {name: self.shown["fuel_stock", name, None] for name in before.stock},
            before.new,
            self.yearly_limits(),
            self.own_constraints(),
        )
        every_year, once = discounts(case, self.period)
        self.cost = self.running_cost * every_year + self.final_cost * once + self.fixed_cost()
        if node.lap:
            fixed = self.fixed_cost() * once / every_year
            self.cost = ((self.running_cost + self.final_cost) * once + fixed) * lap_discount(case, node.lap)

    def built(self, what, row=None):
        return built_by(self.before.new, what, self.period.year, self.rows[what][1] if row is None else row)

    def installed_mw(self, row, name, block, existing):
        kept = self.sizes[name][block] = (1 - self.built((name, CLOSED_SHARE), {})) * existing
        self.counted["installed", name, block] = kept + self.built(name, row)
        return self.counted["installed", name, block]

    def firm_mw(self, sheet, row, name, installed, otherwise):
        return installed * self.values[f"{sheet}.firm_share", name, None] if "firm_share" in row else otherwise

    def fixed_cost(self):
        """What is new pays as its year begins, and what exists hour by hour."""
        of_year = [period for period in self.case.periods() if period.year == self.period.year]
        cost, year_hours = 0.0, sum(period.total_hours for period in of_year)
        for name, kept in self.sizes.items():
            if rate := self.rows[name][1].get("fixed_cost_per_mw_year"):
                mw = sum(kept[block] * (hours / year_hours) for block, hours in self.hours.items())
                cost += (mw + self.built(name) * (self.period == of_year[0])) * rate
        return cost * annual_weight(self.case, self.period.year)

    def available(self, name, block):
        return self.values["Availability", name, block] * self.node.working[name]

    def exchange(self, array, unit, name, block, most):
        """A unit's generation or consumption."""
        mw = self.shown[array, name, block] = self.lp.variable()
        self.lp.at_most(mw, most)
        self.injected[self.case.bus_of(unit), block] += mw if array == "generation" else mw * -1
        return mw

    def reserve(self):
        if "reserve_margin" not in self.case.settings:
            return
        for block in list(self.hours)[: None if self.chronological else 1]:
            short = self.lp.variable(high=inf if "reserve_shortfall_cost_per_mw" in self.case.settings else 0)
            excess = self.lp.variable()
            demand = sum(self.values["Demand", bus, block] for bus in self.case.buses())
            self.lp.equal(self.firm[block] + short - excess, (1 + self.setting("reserve_margin")) * demand)
            self.running_cost += short * self.setting("reserve_shortfall_cost_per_mw", 0)
            self.running_cost += excess * self.setting("reserve_excess_cost_per_mw", 0)

    def yearly_limits(self):
        """Hold the capacity floor and the CO2 cap, and return the emissions that the next period inherits."""
        year = self.case.years()[self.period.year]
        for block in self.hours:
            self.lp.at_most(year.get("min_capacity_mw", 0), self.installed[block])
        self.shown["emissions", None, None] = self.emitted_t
        emitted_t = self.before.emitted_t + self.emitted_t
        if not self.closes_year:
            return emitted_t
        self.lp.at_most(emitted_t, year.get("co2_cap_t", inf))
        return 0.0
