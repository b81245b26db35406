"""The equations of rivers, as part of `Operation`."""

from itertools import accumulate, permutations
from math import inf

from tests.oracle.investment import candidate_units

ON_THE_WAY = "on the way"  # marks water in transit among the storages of a state


def is_run_of_river(case, reservoir):
    varies = any(reservoir["reservoir"] in row for row in case["Reservoirs.max_storage"])
    return not reservoir.get("max_storage") and not varies


def volume_per_inflow_unit(reservoir, period):
    if "inflow_unit" not in reservoir:
        return 1.0
    return period.total_hours * {"hm3": 3600 / 1e6, "GWh": 1e-3, "MWh": 1.0}[reservoir["unit"]]


def named(case, sheet, kind, name):
    [row] = [row for row in case[sheet] if row[kind] == name]
    return row


def spills_to(reservoir):
    return reservoir.get("spills_to", reservoir.get("downstream"))


def shared_hours(one, other):
    return max(min(one[1], other[1]) - max(one[0], other[0]), 0)


class Water:
    def volume(self, reservoir, flow, block):
        return flow * volume_per_inflow_unit(reservoir, self.period) * self.hours[block] / self.period.total_hours

    def breach(self, small, large, price):
        """Hold small ≤ large, and return what the breach costs. At a price of inf there is none."""
        if large == inf:
            return 0.0
        amount = self.lp.variable(high=inf if price < inf else 0)
        self.lp.at_most(small, large + amount)
        return amount * price if price < inf else 0.0

    def share_built(self, plant):
        return self.built(plant["plant"]) / plant["max_new_mw"]

    def plant(self, row):
        name, source = row["plant"], row["reservoir"]
        lake = named(self.case, "Reservoirs", "reservoir", source)
        sink = row.get("releases_to", lake.get("downstream"))
        for block, hours in self.hours.items():

            def value(column, block=block):
                return self.values[f"Hydro plants.{column}", name, block]

            kwh_per_m3 = value("kwh_per_m3") or value("mw_per_m3s") / 3.6
            mwh_per_unit = {"hm3": 1000 * kwh_per_m3, "GWh": 1000, "MWh": 1}[lake["unit"]]
            installed = self.installed_mw(row, name, block, value("capacity_mw"))
            share, most_pumping = self.available(name, block), 1.0
            if name in candidate_units(self.case) and "max_new_mw" in row and not row.get("capacity_mw"):
                most_pumping = self.share_built(row)
            mw = self.exchange("generation", row, name, block, installed * share)
            pump_mw = self.exchange("consumption", row, name, block, most_pumping * (value("pump_mw") * share))
            turbined = mw * hours / mwh_per_unit
            lifted = pump_mw * hours / mwh_per_unit * value("pump_efficiency")
            if value("max_flow_m3s") < inf:
                self.lp.at_most(turbined, share * value("max_flow_m3s") * hours * 3600 / 1e6)
            if asked := share * value("must_run_mw") * hours / mwh_per_unit:
                self.running_cost += self.breach(
                    asked, turbined, self.values["Reservoirs.shortfall_cost", source, None]
                )
            self.released[source, block] += turbined - lifted
            self.sent[source, sink, block] += turbined
            self.arriving[sink, block] -= lifted
            self.shown["turbined", source, None] += turbined
            self.installed[block] += installed
            self.counted["ready", name, block] = installed * share
            ready = mw if is_run_of_river(self.case, lake) else installed * share
            self.firm[block] += self.firm_mw("Hydro plants", row, name, installed, ready)
            self.running_cost += mw * hours * value("cost_per_mwh")

    def reservoirs(self):
        for row in self.case["Reservoirs"]:
            name = row["reservoir"]
            for block in self.hours:
                spilled = self.lp.variable(
                    high=self.volume(row, self.values["Reservoirs.max_spill", name, block], block)
                )
                self.released[name, block] += spilled
                self.counted["spill", name, block] = spilled
                self.sent[name, spills_to(row), block] += spilled
                self.shown["spilled", name, None] += spilled
                self.running_cost += spilled * self.values["Reservoirs.spill_cost", name, block]
        for row in self.case["Waterways"]:
            self.waterway(row)
        self.travel()
        for row in self.case["Reservoirs"]:
            self.releases(row)
            self.water_balance(row)

    def waterway(self, row):
        lake = named(self.case, "Reservoirs", "reservoir", row["from"])
        for block in self.hours:
            columns = ("min_flow", "max_flow", "cost", "shortfall_cost", "excess_cost")
            least, most, cost, below, above = (
                self.values[f"Waterways.{own}", row["waterway"], block] for own in columns
            )
            carried = self.counted["flow", row["waterway"], block] = self.lp.variable()
            self.arriving[row["from"], block] -= carried
            self.arriving[row.get("to"), block] += carried
            self.running_cost += carried * cost + self.breach(self.volume(lake, least, block), carried, below)
            self.running_cost += self.breach(carried, self.volume(lake, most, block), above)

    @property
    def repeats_of(self):
        return {block: repeats for repeats, blocks in self.period.cycles.values() for block in blocks}

    @property
    def runs_once(self):
        return self.chronological and set(self.repeats_of.values()) == {1}

    def travel(self):
        """Water goes as parcels, each with the hours between which it arrives."""
        periods = self.case.periods()
        start = sum(other.total_hours for other in periods[: periods.index(self.period)])
        whole, edges = (start, start + self.period.total_hours), list(accumulate(self.hours.values(), initial=start))
        spans = {block: tuple(edges[at : at + 2]) if self.runs_once else whole for at, block in enumerate(self.hours)}
        parcels = [(*key[1:], volume) for key, volume in self.before.storage.items() if key[0] == ON_THE_WAY]
        for row in self.case["Reservoirs"] if self.period == periods[0] else ():
            if delay := self.values["Reservoirs.travel_h", row["reservoir"], None]:
                per_hour = row.get("initial_release", 0) * volume_per_inflow_unit(row, self.period) / (whole[1] - start)
                parcels.append((spills_to(row), (0, delay), per_hour * delay))
        for (source, sink, block), volume in self.sent.items():
            delay = self.values["Reservoirs.travel_h", source, None]
            arrives = spans[block][0] + delay, spans[block][1] + delay
            if not self.runs_once and delay < self.setting("cycle_h", 24):
                here = shared_hours(arrives, whole) / self.period.total_hours
                self.arriving[sink, block] += volume * here
                arrives, volume = (max(arrives[0], whole[1]), arrives[1]), volume * (1 - here)
            if arrives[1] > arrives[0]:
                parcels.append((sink, arrives, volume))
        for sink, arrives, volume in parcels:
            for block, span in spans.items():
                part = self.hours[block] / (span[1] - span[0])
                self.arriving[sink, block] += volume * (part * shared_hours(arrives, span) / (arrives[1] - arrives[0]))
            if arrives[1] > whole[1]:
                self.stored[ON_THE_WAY, sink, arrives] += volume

    def releases(self, row):
        name = row["reservoir"]
        for block in self.hours:
            price, released = self.values["Reservoirs.release_cost", name, block], self.released[name, block]
            price = price if price < inf else self.values["Reservoirs.shortfall_cost", name, None]
            if least := self.values["Reservoirs.min_release", name, None]:
                self.running_cost += self.breach(self.volume(row, least, block), released, price)
            most = self.volume(row, self.values["Reservoirs.max_release", name, block], block)
            self.running_cost += self.breach(released, most, price)

    def local_inflow(self, row):
        def is_gauged(lake):
            return any(lake["reservoir"] in own for own in self.case["Inflows"] + self.case["Inflow history"])

        def from_above(lake):
            return sum(
                self.values["As gauged", own["reservoir"], None] * volume_per_inflow_unit(own, self.period)
                if is_gauged(own)
                else from_above(own)
                for own in self.case["Reservoirs"]
                if spills_to(own) == lake["reservoir"]
            )

        given = self.values["Inflows", row["reservoir"], None] * volume_per_inflow_unit(row, self.period)
        return given - from_above(row) if self.setting("inflows_are") == "total" and is_gauged(row) else given

    def water_balance(self, row):
        lp, name = self.lp, row["reservoir"]

        def value(column):
            return self.values[f"Reservoirs.{column}", name, None]

        inflow = self.shown["inflow", name, None] = self.local_inflow(row)
        storage = self.stored[name] = self.shown["storage", name, None] = lp.variable()
        size = (
            self.share_built(named(self.case, "Hydro plants", "plant", row["built_with"])) if "built_with" in row else 1
        )
        lp.at_most(size * value("min_storage"), storage)
        lp.at_most(storage, size * value("max_storage"))
        if value("soft_min_storage"):
            self.running_cost += self.breach(size * value("soft_min_storage"), storage, value("soft_min_cost"))
        inflow = inflow - self.evaporation(row, storage, size)
        if value("missing_water_cost") < inf:
            missing = lp.variable()
            inflow, self.running_cost = inflow + missing, self.running_cost + missing * value("missing_water_cost")
        gains = {
            block: inflow * (hours / self.period.total_hours) + self.arriving[name, block] - self.released[name, block]
            for block, hours in self.hours.items()
        }
        lp.equal(storage, self.before.storage[name] + sum(gains.values()))
        if is_run_of_river(self.case, row):
            for gain in gains.values():
                lp.equal(gain, 0)
        else:
            self.pond(row, gains, size)
        if not self.node.children:
            self.final_cost += self.breach(row.get("final_storage", 0), storage, value("shortfall_cost"))
            self.final_cost -= storage * row.get("final_value", 0)

    def pond(self, row, gains, size):
        """For every reservoir, whether or not the limits can bind."""
        lp, name, total_hours = self.lp, row["reservoir"], self.period.total_hours
        low, high = self.node.widest[name]
        if self.runs_once:
            if self.period == self.case.periods()[0] and not self.node.lap:
                low, high = min(low, row.get("initial_storage", 0)), max(high, row.get("initial_storage", 0))
            for level in list(accumulate(gains.values(), initial=self.before.storage[name]))[1:-1]:
                lp.at_most(size * low, level)
                lp.at_most(level, size * high)
            return
        count, in_all = self.repeats_of, sum(gains.values())
        if set(count.values()) == {1}:
            count = dict.fromkeys(gains, max(total_hours / self.setting("cycle_h", 24), 1))
        uneven = [(gain - in_all * (self.hours[own] / total_hours)) / count[own] for own, gain in gains.items()]
        if self.chronological:
            for one, other in permutations(accumulate(uneven, initial=0.0), 2):
                lp.at_most(one - other, size * (high - low))
        else:
            rises = [lp.variable() for _ in uneven]
            for rise, gain in zip(rises, uneven, strict=True):
                lp.at_most(gain, rise)
            lp.at_most(sum(rises), size * (high - low))
