"""The equations of generators, batteries and fuels, as part of `Operation`."""

from math import inf


def is_committed(case, generator):
    covered = any(generator.get(column) for column in ("min_stable_mw", "no_load_cost_per_h", "start_cost"))
    return covered and case.settings.get("commitment", "none") != "none"


class Units:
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
        on = dict(zip(self.hours, units_on, strict=False))
        for repeats, blocks in self.period.cycles.values() if on else ():
            for position, block in enumerate(blocks):
                starts = lp.variable()
                lp.at_most(on[block] - on[blocks[position - 1]], starts)
                self.running_cost += starts * row.get("start_cost", 0) * repeats
                if position and not self.chronological:
                    lp.at_most(on[block], on[blocks[position - 1]])

    def battery(self, row):
        for repeats, blocks in self.period.cycles.values():
            self.battery_cycle(row, repeats, blocks)

    def battery_cycle(self, row, repeats, blocks):
        lp, name = self.lp, row["battery"]
        installed = row.get("capacity_mw", 0) + self.built(name)
        level = first_level = lp.variable()
        for block in blocks:
            discharge = self.exchange("generation", row, name, block, installed)
            charge = self.exchange("consumption", row, name, block, installed)
            level += (charge * row.get("efficiency", 0.85) - discharge) * (self.hours[block] / repeats)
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
