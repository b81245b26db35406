"""The equations of generators, batteries and fuels, as part of `Operation`."""

from math import inf


def is_committed(case, generator):
    covered = any(
        generator.get(column)
        for column in (
            "min_stable_mw",
            "no_load_cost_per_h",
            "start_cost",
            "stop_cost",
            "start_ramp_share",
            "stop_ramp_share",
        )
    )
    return covered and case.settings.get("commitment", "none") != "none"


class Units:
    def generator(self, row):
        lp, name, units_on = self.lp, row["generator"], []
        capacity, output, stable = {}, {}, {}
        for block, hours in self.hours.items():
            share = self.available(name, block)
            installed = capacity[block] = self.installed_mw(
                row, name, block, self.values["Generators.capacity_mw", name, block]
            )
            self.installed[block] += installed
            ready = installed
            if is_committed(self.case, row):
                units_on.append(lp.variable(whole=self.setting("commitment") == "integer"))
                ready = units_on[-1] * row.get("unit_size_mw", row.get("capacity_mw", 0))
                lp.at_most(ready, installed)
                self.running_cost += units_on[-1] * self.values["Generators.no_load_cost_per_h", name, block] * hours
            mw = output[block] = self.shown["generation", name, block] = lp.variable(-inf)
            self.injected[self.case.bus_of(row), block] += mw
            lp.at_most(mw, ready * share)
            lp.at_most(
                installed * self.values["Generators.min_output_share", name, block] * self.node.working[name], mw
            )
            if must_run := share * self.values["Generators.must_run_mw", name, block]:
                lp.at_most(must_run, mw)
            stable[block] = share * self.values["Generators.min_stable_mw", name, block] if units_on else 0
            if units_on:
                lp.at_most(units_on[-1] * stable[block], mw)
            self.firm[block] += self.firm_mw("Generators", row, name, installed, ready * share)
            self.counted["ready", name, block] = ready * share
            emitted = mw * hours * self.values["Generators.co2_t_per_mwh", name, block]
            self.emitted_t += emitted
            self.running_cost += mw * hours * self.values["Generators.cost_per_mwh", name, block]
            self.running_cost += (
                emitted * self.setting("co2_price_per_t", 0)
                + self.values["Generators.fixed_cost_per_h", name, block] * hours
            )
            if "fuel" in row:
                self.shown["fuel_burnt", row["fuel"], None] += (
                    mw * hours * self.values["Generators.fuel_per_mwh", name, block]
                )
        on = dict(zip(self.hours, units_on, strict=False))
        starts, stops = ({block: lp.variable() for block in on} for _ in range(2))
        for repeats, blocks in self.period.cycles.values() if on else ():
            for position, block in enumerate(blocks):
                self.running_cost += starts[block] * self.values["Generators.start_cost", name, None] * repeats
                self.running_cost += stops[block] * self.values["Generators.stop_cost", name, None] * repeats
                if position and not self.chronological:
                    lp.at_most(on[block], on[blocks[position - 1]])
        self.commitment_in_time(row, on, starts, stops, capacity)
        self.ramps(row, output, on, stable, capacity)

    def fuel(self, row):
        name = row["fuel"]
        bought = self.shown["fuel_purchase", name, None] = self.lp.variable(
            high=self.values["Fuels.max_purchase", name, None]
        )
        stock = self.shown["fuel_stock", name, None] = self.lp.variable(
            high=self.values["Fuels.max_storage", name, None]
        )
        self.lp.equal(stock, self.before.stock[name] + bought - self.shown["fuel_burnt", name, None])
        self.running_cost += (
            bought * self.values["Fuels.price", name, None] + stock * self.values["Fuels.storage_cost", name, None]
        )
