"""What ties one block to the next, as part of `Operation`: batteries' levels, starts, minimum times and ramps."""

from math import inf, isnan

from tests.oracle.investment import BY_MW, BY_MWH, FIRST_LEVEL, NEW_MWH, annual_cost, serves
from tests.oracle.service import share_in_service


class Chronology:
    @property
    def linked(self):
        return self.chronological and self.setting("linked_periods") == "yes"

    def lasts(self, block, period=None):
        period = period or self.period
        return next(period.hours[block] / repeats for repeats, blocks in period.cycles.values() if block in blocks)

    def remember(self, what, name, by_block):
        """All earlier periods' values are handed on too."""
        if self.linked:
            self.stored |= {key: value for key, value in self.before.storage.items() if key[:2] == (what, name)}
            self.stored |= {(what, name, self.period.name, block): value for block, value in by_block.items()}

    def looking_back(self, what, name, by_block, block):
        """This block and those before it, the latest first, each as its value and its length."""
        if not self.linked:
            [blocks] = [blocks for _, blocks in self.period.cycles.values() if block in blocks]
            earlier = [blocks[blocks.index(block) - back] for back in range(len(blocks))]
            return [(by_block[other], self.lasts(other)) for other in earlier]
        periods, found = self.case.periods(), []
        for period in periods[: periods.index(self.period)]:
            found += [
                (self.before.storage[what, name, period.name, other], self.lasts(other, period))
                for other in period.hours
            ]
        own = list(self.hours)
        found += [(by_block[other], self.lasts(other)) for other in own[: own.index(block) + 1]]
        return found[::-1]

    def just_before(self, what, name, by_block, block):
        """The block's own value, where none comes before it."""
        return self.looking_back(what, name, by_block, block)[:2][-1][0]

    def within(self, what, name, by_block, block, hours):
        (total, _), *earlier = self.looking_back(what, name, by_block, block)
        for value, length in earlier:
            hours -= length
            total += value if hours > 1e-9 else 0
        return total

    def opens_horizon(self, block):
        return self.linked and self.period == self.case.periods()[0] and block == next(iter(self.hours))

    def units_before(self, row, on, block):
        if self.opens_horizon(block) and "initial_units" in row:
            return row["initial_units"]
        return self.just_before("on", row["generator"], on, block)

    def commitment_in_time(self, row, on, starts, stops, installed):
        lp, name, size = self.lp, row["generator"], row.get("unit_size_mw", row.get("capacity_mw"))
        for what, by_block in (("on", on), ("starts", starts), ("stops", stops)):
            self.remember(what, name, by_block)
        for block in on:
            rise = on[block] - self.units_before(row, on, block)
            lp.at_most(rise, starts[block])
            lp.at_most(rise * -1, stops[block])
            gone_h = sum(length for _, length in self.looking_back("on", name, on, block)[1:])
            since_h, running = (
                gone_h + row.get("initial_state_h", inf) if self.linked else inf,
                row.get("initial_units", 0),
            )
            if self.chronological and row.get("min_up_h"):
                held = running * (since_h < row["min_up_h"])
                lp.at_most(self.within("starts", name, starts, block, row["min_up_h"]) + held, on[block])
            if self.chronological and row.get("min_down_h"):
                held = max(row.get("capacity_mw", 0) / size - running, 0) * (since_h < row["min_down_h"])
                idle = installed[block] / size - on[block]
                lp.at_most(self.within("stops", name, stops, block, row["min_down_h"]) + held, idle)

    def ramps(self, row, output, on, stable, installed):
        name, is_out = row["generator"], self.setting("outages") == "random" and not self.node.working[row["generator"]]
        if not self.chronological:
            return
        by_unit = on and row.keys() & {"start_ramp_share", "stop_ramp_share"}
        if on and not by_unit:
            output = {block: mw - on[block] * stable[block] for block, mw in output.items()}
        self.remember("output", name, output)
        self.stored["was out", name] = float(is_out)
        for position, block in enumerate(output):
            before = self.just_before("output", name, output, block)
            if self.opens_horizon(block) and "initial_output_mw" in row:
                least = 0 if by_unit else stable[block] * row.get("initial_units", 0)
                before = max(row["initial_output_mw"] - least, 0) if least else row["initial_output_mw"]
            elif before is output[block]:
                continue
            if is_out or (self.linked and not position and round(self.before.storage.get(("was out", name), 0))):
                continue
            units = [self.units_before(row, on, block), on[block]] if by_unit else []
            for way, switch, sign in (("_up", "start", 1), ("_down", "stop", -1)):
                column = next((own for own in (f"ramp{way}_per_h", "ramp_per_h") if own in row), None)
                share = column and self.values[f"Generators.{column}", name, block] * self.lasts(block)
                if by_unit and (column or f"{switch}_ramp_share" in row):
                    jump, (low, high) = self.values[f"Generators.{switch}_ramp_share", name, block], units[::sign]
                    most = low * (share if column else 1) + (high - low) * (1 if isnan(jump) else jump)
                    self.lp.at_most(
                        (output[block] - before) * sign, most * row.get("unit_size_mw", row.get("capacity_mw"))
                    )
                elif column:
                    self.lp.at_most((output[block] - before) * sign, installed[block] * share)

    def battery_serves(self, row, node):
        period = node.period
        exists = (row.get("capacity_mw") or row.get("energy_mwh")) and share_in_service(
            self.case, row, period, node.lap
        )
        years = list(self.case.years())
        return bool(exists) or any(
            annual_cost(self.case, "Batteries", row, columns, year) is not None
            and year >= max(row.get("first_year", 0), years[0] + row.get("lead_years", 0))
            and serves(row, year, period.year)
            for year in years
            for columns in (BY_MW, BY_MWH)
        )

    def battery(self, row):
        lp, name = self.lp, row["battery"]
        first = row.get("initial_level_mwh", self.before.new[None, (name, FIRST_LEVEL)])
        level, returns = self.before.storage.get(("level", name), first), not self.node.children
        rule = row.get("carry_over", "every_repeat") if self.linked else "every_repeat"
        if rule != "every_repeat":
            now = self.stored["served", name] = float(self.battery_serves(row, self.node))
            first = row.get("initial_level_mwh", lp.variable()) if rule == "within_period" else first
            if rule == "within_period" or not (now and round(self.before.storage.get(("served", name), 0))):
                level = first * now
            later = self.node.children and self.battery_serves(row, self.node.children[0])
            returns = now and (rule == "within_period" or not later)
        elif self.linked and ("level", name) not in self.before.storage and "initial_level_mwh" not in row:
            lp.at_most(first, self.battery_size(row, next(iter(self.hours)))[1])
        for repeats, blocks in self.period.cycles.values():
            repeats = repeats if rule == "every_repeat" else 1
            start = level = level if self.linked else lp.variable()
            levels = {}
            for block in blocks:
                level = levels[block] = self.shown["battery_level", name, block] = self.battery_block(row, block, level)
                if not isnan(wanted := self.battery_value(row, "set_level_mwh", block)):
                    lp.equal(level, wanted)
            drift = level - start
            for block in blocks:
                energy = self.battery_size(row, block)[1]
                for lift in (0, repeats - 1) if self.linked and repeats > 1 else (0,):
                    lp.at_most(energy * self.battery_value(row, "min_level_share", block), levels[block] + drift * lift)
                    lp.at_most(levels[block] + drift * lift, energy * self.battery_value(row, "max_level_share", block))
            level = start + drift * repeats
            if not self.linked:
                lp.equal(drift, 0)
        self.stored["level", name] = level
        if self.linked and returns and "initial_level_mwh" not in row:
            lp.equal(level, first)

    def battery_value(self, row, column, block):
        return self.values[f"Batteries.{column}", row["battery"], block]

    def battery_size(self, row, block):
        """In MW and in MWh."""
        name = row["battery"]
        power = self.installed_mw(row, name, block, self.battery_value(row, "capacity_mw", block))
        if "duration_h" in row:
            return power, power * self.battery_value(row, "duration_h", block)
        return power, self.battery_value(row, "energy_mwh", block) + self.built((name, NEW_MWH), row)

    def battery_block(self, row, block, level):
        """Returns the level after it."""
        lp, name, hours = self.lp, row["battery"], self.lasts(block)
        power, energy = self.battery_size(row, block)
        most_out, most_in = (
            inf if row.get("power_limited") == "no" else power * self.battery_value(row, f"{way}_share", block)
            for way in ("discharge", "charge")
        )
        discharge = self.exchange("generation", row, name, block, most_out)
        charge = self.exchange("consumption", row, name, block, most_in)
        inflow = self.battery_value(row, "inflow_mw", block)
        spill = lp.variable(high=max(inflow, 0))
        firm = self.firm_mw("Batteries", row, name, power, power)
        if "duration_h" not in row:
            most, firm = firm, lp.variable()
            lp.at_most(firm, most)
            lp.at_most(firm * 4, energy)
        self.firm[block] += firm
        charging = self.battery_value(row, "charge_efficiency" if "charge_efficiency" in row else "efficiency", block)
        stored = charge * charging - discharge / self.battery_value(row, "discharge_efficiency", block)
        level = level * (1 - self.battery_value(row, "loss_per_h", block)) ** hours + (stored + inflow - spill) * hours
        for what, amount in (("", discharge), ("charge_", charge), ("spill_", spill), ("holding_", level)):
            self.running_cost += amount * self.hours[block] * self.battery_value(row, f"{what}cost_per_mwh", block)
        return level
