"""The equations of rivers, as part of `Operation`."""

from math import inf


def is_run_of_river(case, reservoir):
    varies = any(reservoir["reservoir"] in row for row in case["Reservoirs.max_storage"])
    return not reservoir.get("max_storage") and not varies


def volume_per_inflow_unit(reservoir, period):
    if "inflow_unit" not in reservoir:
        return 1.0
    return period.total_hours * {"hm3": 3600 / 1e6, "GWh": 1e-3, "MWh": 1.0}[reservoir["unit"]]


class Water:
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
        inflow = inflow - self.evaporation(row, storage)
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
