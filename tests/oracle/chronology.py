"""What ties one block to the next, as part of `Operation`: batteries' levels, starts, minimum times and ramps."""

from tests.oracle.investment import FIRST_LEVEL, NEW_MWH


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

    def commitment_in_time(self, row, on, starts, installed):
        lp, name, stops = self.lp, row["generator"], {block: self.lp.variable() for block in on}
        for what, by_block in (("on", on), ("starts", starts), ("stops", stops)):
            self.remember(what, name, by_block)
        for block in on:
            rise = on[block] - self.just_before("on", name, on, block)
            lp.at_most(rise, starts[block])
            lp.at_most(rise * -1, stops[block])
            if self.chronological and row.get("min_up_h"):
                lp.at_most(self.within("starts", name, starts, block, row["min_up_h"]), on[block])
            if self.chronological and row.get("min_down_h"):
                idle = installed[block] / row.get("unit_size_mw", row.get("capacity_mw")) - on[block]
                lp.at_most(self.within("stops", name, stops, block, row["min_down_h"]), idle)

    def ramps(self, row, output, installed):
        name, is_out = row["generator"], self.setting("outages") == "random" and not self.node.working[row["generator"]]
        if not self.chronological or "ramp_per_h" not in row:
            return
        self.remember("output", name, output)
        self.stored["was out", name] = float(is_out)
        for position, block in enumerate(output):
            if is_out or (self.linked and not position and round(self.before.storage.get(("was out", name), 0))):
                continue
            rise = output[block] - self.just_before("output", name, output, block)
            most = installed[block] * self.values["Generators.ramp_per_h", name, block] * self.lasts(block)
            self.lp.at_most(rise, most)
            self.lp.at_most(rise * -1, most)

    def battery(self, row):
        lp, name = self.lp, row["battery"]
        first = row.get("initial_level_mwh", self.before.new[None, (name, FIRST_LEVEL)])
        level = self.before.storage.get(("level", name), first)
        if self.linked and ("level", name) not in self.before.storage and "initial_level_mwh" not in row:
            lp.at_most(first, self.battery_size(row, next(iter(self.hours)))[1])
        for repeats, blocks in self.period.cycles.values():
            start = level = level if self.linked else lp.variable()
            levels = {}
            for block in blocks:
                level = levels[block] = self.shown["battery_level", name, block] = self.battery_block(row, block, level)
            drift = level - start
            for block in blocks:
                for lift in (0, repeats - 1) if self.linked and repeats > 1 else (0,):
                    lp.at_most(0, levels[block] + drift * lift)
                    lp.at_most(levels[block] + drift * lift, self.battery_size(row, block)[1])
            level = start + drift * repeats
            if not self.linked:
                lp.equal(drift, 0)
        self.stored["level", name] = level
        if self.linked and not self.node.children and "initial_level_mwh" not in row:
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
        discharge = self.exchange("generation", row, name, block, power)
        charge = self.exchange("consumption", row, name, block, power)
        self.running_cost += discharge * self.hours[block] * self.battery_value(row, "cost_per_mwh", block)
        firm = self.firm_mw("Batteries", row, name, power, power)
        if "duration_h" not in row:
            most, firm = firm, lp.variable()
            lp.at_most(firm, most)
            lp.at_most(firm * 4, energy)
        self.firm[block] += firm
        charging = self.battery_value(row, "charge_efficiency" if "charge_efficiency" in row else "efficiency", block)
        stored = charge * charging - discharge / self.battery_value(row, "discharge_efficiency", block)
        return level * (1 - self.battery_value(row, "loss_per_h", block)) ** hours + stored * hours
