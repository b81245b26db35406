"""One period at one node: every equation of operation, in plain loops."""

from collections import defaultdict
from dataclasses import dataclass
from math import cos, inf, radians, sin

from tests.oracle.investment import built_by


@dataclass(frozen=True)
class State:
    """What a node hands to its children."""

    storage: dict
    stock: dict
    new: dict
    emitted_t: object = 0.0  # so far this year

    @classmethod
    def initial(cls, case):
        storage = {row["reservoir"]: row.get("initial_storage", 0) for row in case["Reservoirs"]}
        return cls(storage, {row["fuel"]: row.get("initial_storage", 0) for row in case["Fuels"]}, {})


@dataclass(frozen=True)
class Loss:
    """A line's loss in one block, which tangents hold up."""

    mw: object
    flow: object
    resistance: float
    reactance: float
    base_mva: float

    def curve(self, flow_mw):
        """The true loss at this flow, and its slope."""
        conductance = self.resistance / (self.resistance**2 + self.reactance**2)
        angle = flow_mw * self.reactance / self.base_mva
        return 2 * self.base_mva * conductance * (1 - cos(angle)), 2 * conductance * self.reactance * sin(angle)


def is_committed(case, generator):
    covered = any(generator.get(column) for column in ("min_stable_mw", "no_load_cost_per_h", "start_cost"))
    return covered and case.settings.get("commitment", "none") != "none"


def is_run_of_river(case, reservoir):
    varies = any(reservoir["reservoir"] in row for row in case["Reservoirs.max_storage"])
    return not reservoir.get("max_storage") and not varies


def volume_per_inflow_unit(reservoir, period):
    if "inflow_unit" not in reservoir:
        return 1.0
    return period.total_hours * {"hm3": 3600 / 1e6, "GWh": 1e-3, "MWh": 1.0}[reservoir["unit"]]


def discounts(case, period):
    """The factors on a period's costs, and on those that count once."""
    periods = case.periods()
    gone = sum(other.total_hours for other in periods[: periods.index(period)] if other.year == period.year)
    once = case.discount(period.year, gone)
    return once * case.year_weight(period.year), once


class Operation:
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
        for sheet, add in {
            "Generators": self.generator,
            "Hydro plants": self.plant,
            "Batteries": self.battery,
            "Fuels": self.fuel,
        }.items():
            for row in case[sheet]:
                add(row)
        self.reservoirs()
        for block in self.hours:
            self.network(block)
            self.balance(block)
        self.reserve()
        self.after = State(
            {name: self.shown["storage", name, None] for name in before.storage},
            {name: self.shown["fuel_stock", name, None] for name in before.stock},
            before.new,
            self.yearly_limits(),
        )
        every_year, once = discounts(case, self.period)
        self.cost = self.running_cost * every_year + self.final_cost * once

    def built(self, name):
        return built_by(self.before.new, name, self.period.year)

    def available(self, name, block):
        return self.values["Availability", name, block] * self.node.working[name]

    def exchange(self, array, unit, name, block, most):
        """A unit's generation or consumption."""
        mw = self.shown[array, name, block] = self.lp.variable()
        self.lp.at_most(mw, most)
        self.injected[self.case.bus_of(unit), block] += mw if array == "generation" else mw * -1
        return mw

    def generator(self, row):
        lp, name, units_on = self.lp, row["generator"], []
        for block, hours in self.hours.items():
            share = self.available(name, block)
            installed = self.values["Generators.capacity_mw", name, block] + self.built(name)
            self.installed[block] += installed
            ready = installed
            if is_committed(self.case, row):
                units_on.append(lp.variable(whole=self.setting("commitment") == "integer"))
                ready = units_on[-1] * row.get("unit_size_mw", row.get("capacity_mw", 0))
                lp.at_most(ready, installed)
                self.running_cost += units_on[-1] * row.get("no_load_cost_per_h", 0) * hours
            mw = self.exchange("generation", row, name, block, ready * share)
            lp.at_most(share * self.values["Generators.must_run_mw", name, block], mw)
            if units_on:
                lp.at_most(units_on[-1] * share * row.get("min_stable_mw", 0), mw)
            self.firm[block] += ready * share
            emitted = mw * hours * row.get("co2_t_per_mwh", 0)
            self.emitted_t += emitted
            self.running_cost += mw * hours * self.values["Generators.cost_per_mwh", name, block]
            self.running_cost += emitted * self.setting("co2_price_per_t", 0) + row.get("fixed_cost_per_h", 0) * hours
            if "fuel" in row:
                self.shown["fuel_burnt", row["fuel"], None] += mw * hours * row["fuel_per_mwh"]
        for position, units in enumerate(units_on):
            starts = lp.variable()
            lp.at_most(units - units_on[position - 1], starts)
            self.running_cost += starts * row.get("start_cost", 0) * self.period.repeats
            if position and not self.chronological:
                lp.at_most(units, units_on[position - 1])

    def plant(self, row):
        name, source, sink = row["plant"], row["reservoir"], row.get("releases_to")
        [unit] = [reservoir["unit"] for reservoir in self.case["Reservoirs"] if reservoir["reservoir"] == source]
        kwh_per_m3 = row.get("kwh_per_m3", row.get("mw_per_m3s", 0) / 3.6)
        mwh_per_unit = {"hm3": 1000 * kwh_per_m3, "GWh": 1000, "MWh": 1}[unit]
        installed = row.get("capacity_mw", 0) + self.built(name)
        for block, hours in self.hours.items():
            share = self.available(name, block)
            mw = self.exchange("generation", row, name, block, installed * share)
            pump_mw = self.exchange("consumption", row, name, block, row.get("pump_mw", 0) * share)
            turbined = mw * hours / mwh_per_unit
            lifted = pump_mw * hours / mwh_per_unit * row.get("pump_efficiency", 0.75)
            self.released[source, block] += turbined
            self.arriving[source, block] += lifted
            self.arriving[sink, block] += turbined - lifted
            self.shown["turbined", source, None] += turbined
            self.installed[block] += installed
            self.firm[block] += installed * share
            self.running_cost += mw * hours * row.get("cost_per_mwh", 0)

    def reservoirs(self):
        for row in self.case["Reservoirs"]:
            for block in self.hours:
                spilled = self.lp.variable()
                self.released[row["reservoir"], block] += spilled
                self.arriving[row.get("spills_to"), block] += spilled
                self.shown["spilled", row["reservoir"], None] += spilled
                self.running_cost += spilled * row.get("spill_cost", 0)
        for row in self.case["Reservoirs"]:
            self.water_balance(row)

    def water_balance(self, row):
        lp, name, volume = self.lp, row["reservoir"], volume_per_inflow_unit(row, self.period)
        inflow = self.shown["inflow", name, None] = self.values["Inflows", name, None] * volume
        storage = self.shown["storage", name, None] = lp.variable()
        lp.at_most(self.values["Reservoirs.min_storage", name, None], storage)
        lp.at_most(storage, self.values["Reservoirs.max_storage", name, None])
        gained = 0.0
        for block, hours in self.hours.items():
            part = hours / self.period.total_hours
            gain = inflow * part + self.arriving[name, block] - self.released[name, block]
            gained += gain
            if is_run_of_river(self.case, row):
                lp.equal(gain, 0)
            least = self.values["Reservoirs.min_release", name, None] * volume * part
            self.running_cost += self.shortfall_cost(row, self.released[name, block], least)
        lp.equal(storage, self.before.storage[name] + gained)
        if not self.node.children:
            self.final_cost += self.shortfall_cost(row, storage, row.get("final_storage", 0))
            self.final_cost -= storage * row.get("final_value", 0)

    def shortfall_cost(self, reservoir, amount, target):
        short = self.lp.variable(high=inf if "shortfall_cost" in reservoir else 0)
        self.lp.at_most(target, amount + short)
        return short * reservoir.get("shortfall_cost", 0)

    def battery(self, row):
        lp, name = self.lp, row["battery"]
        installed = row.get("capacity_mw", 0) + self.built(name)
        level = first_level = lp.variable()
        for block, hours in self.hours.items():
            discharge = self.exchange("generation", row, name, block, installed)
            charge = self.exchange("consumption", row, name, block, installed)
            level += (charge * row.get("efficiency", 0.85) - discharge) * (hours / self.period.repeats)
            self.shown["battery_level", name, block] = level
            lp.at_most(0, level)
            lp.at_most(level, installed * row["duration_h"])
            self.firm[block] += installed
        lp.equal(level, first_level)

    def fuel(self, row):
        name = row["fuel"]
        bought = self.shown["fuel_purchase", name, None] = self.lp.variable(high=row.get("max_purchase", inf))
        stock = self.shown["fuel_stock", name, None] = self.lp.variable(high=row.get("max_storage", 0))
        self.lp.equal(stock, self.before.stock[name] + bought - self.shown["fuel_burnt", name, None])
        self.running_cost += bought * self.values["Fuels.price", name, None] + stock * row.get("storage_cost", 0)

    def network(self, block):
        lp, base_mva, security = self.lp, self.setting("base_mva", 100), self.setting("line_security_factor", 1)
        angle = {bus: lp.variable(-inf) for bus in self.case.buses()}  # radians times base_mva
        for row in self.case["Lines"]:
            name, start, end = row["line"], row["from_bus"], row["to_bus"]
            self.shown["flows", name, block] = self.shown["losses", name, block] = 0.0
            if not self.node.working[name] or ("annual_cost" in row and not self.built(name)):
                continue
            capacity = self.values["Lines.capacity_mw", name, block]
            flow = lp.variable(-security * row.get("reverse_capacity_mw", capacity), security * capacity)
            size, loss = lp.variable(), 0.0
            lp.at_most(flow, size)
            lp.at_most(flow * -1, size)
            self.running_cost += size * self.hours[block] * row.get("cost_per_mwh", 0)
            if "reactance_pu" in row:
                shift = base_mva * radians(row.get("phase_shift_deg", 0))
                lp.equal(flow * row["reactance_pu"], angle[start] - angle[end] - shift)
                if self.setting("losses") == "yes" and row.get("resistance_pu"):
                    loss = lp.variable()
                    self.losses.append(Loss(loss, flow, row["resistance_pu"], row["reactance_pu"], base_mva))
            self.shown["flows", name, block], self.shown["losses", name, block] = flow, loss
            self.injected[start, block] -= flow + loss / 2
            self.injected[end, block] += flow - loss / 2

    def balance(self, block):
        lp, hours = self.lp, self.hours[block]
        tiers = [(row["share"], row["cost_per_mwh"]) for row in self.case["Deficit"]]
        if not tiers and "unserved_cost_per_mwh" in self.case.settings:
            tiers = [(1, self.setting("unserved_cost_per_mwh"))]
        for bus in self.case.buses():
            demand = self.shown["demand", bus, block] = self.values["Demand", bus, block]
            unserved = 0.0
            for share, cost_per_mwh in tiers:
                shed = lp.variable(high=share * max(demand, 0))
                unserved += shed
                self.running_cost += shed * hours * cost_per_mwh
            lp.at_most(unserved, max(demand, 0))
            surplus = lp.variable(high=inf if "surplus_cost_per_mwh" in self.case.settings else 0)
            self.running_cost += surplus * hours * self.setting("surplus_cost_per_mwh", 0)
            lp.equal(self.injected[bus, block] + unserved - surplus, demand)
            self.shown["unserved", bus, block], self.shown["surplus", bus, block] = unserved, surplus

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
        if self.node.children and self.node.children[0].period.year == self.period.year:
            return emitted_t
        self.lp.at_most(emitted_t, year.get("co2_cap_t", inf))
        return 0.0
