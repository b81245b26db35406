"""A planner's own constraints, as part of `Operation`. Each equation notes what it offers them in `counted`."""

from math import inf

from tests.oracle.water import named, volume_per_inflow_unit


class Constraints:
    def own_constraints(self):
        """Returns the yearly sums that the next period inherits."""
        so_far = {}
        for row in self.case["Constraints"]:
            name, per = row["constraint"], row.get("per", "block")
            terms = [term for term in self.case["Terms"] if term["constraint"] == name]
            levels = sum(self.level(term) * term.get("factor", 1) for term in terms)
            rates = {
                block: sum(self.rate(term, block) * term.get("factor", 1) for term in terms) for block in self.hours
            }
            amount = sum(self.amount(term, block) * term.get("factor", 1) for term in terms for block in self.hours)
            if per == "horizon":
                if self.node.lap:
                    continue
                amount *= self.case.years()[self.period.year].get("weight", 1)
            amount += self.before.sums.get(name, 0)
            if per == "block":
                for block, hours in self.hours.items():
                    self.running_cost += self.within_limits(name, block, rates[block] + levels) * hours
            elif per == "period" or (self.closes_year if per == "year" else self.period == self.case.periods()[-1]):
                self.running_cost += self.within_limits(name, next(iter(self.hours)), amount + levels)
            else:
                so_far[name] = amount
        return so_far

    def within_limits(self, name, block, total):
        least, most, price = (self.values[f"Constraints.{column}", name, block] for column in ("min", "max", "penalty"))
        breach = self.lp.variable(high=inf if price < inf else 0)
        self.lp.between(least, total + breach, inf)
        self.lp.between(-inf, total - breach, most)
        return breach * (price if price < inf else 0)

    def level(self, term):
        if term["quantity"] == "storage":
            return self.shown["storage", term["component"], None]
        return self.counted["installed", term["component"], list(self.hours)[-1]] * (term["quantity"] == "installed")

    def lake_of(self, term):
        """The reservoir in whose units the term is, if it is of water."""
        name = term["component"]
        sources = [row["from"] for row in self.case["Waterways"] if row["waterway"] == name]
        if sources or term["quantity"] in ("release", "spill"):
            return named(self.case, "Reservoirs", "reservoir", sources[0] if sources else name)
        return None

    def rate(self, term, block):
        lake = self.lake_of(term)
        per_hour = volume_per_inflow_unit(lake, self.period) / self.period.total_hours if lake else 1
        return self.amount(term, block) / (self.hours[block] * per_hour)

    def amount(self, term, block):
        quantity, name, shown = term["quantity"], term["component"], self.shown.get
        if quantity in ("storage", "installed"):
            return 0.0
        if self.lake_of(term):
            return self.released[name, block] if quantity == "release" else self.counted[quantity, name, block]
        generated, consumed = shown(("generation", name, block), 0.0), shown(("consumption", name, block), 0.0)
        is_battery = any(row["battery"] == name for row in self.case["Batteries"])
        mw = {
            "output": generated - consumed * is_battery,
            "pumping": consumed,
            "headroom": self.counted["ready", name, block] - generated,
            "flow": shown(("flows", name, block), 0.0),
            "demand": sum(self.values["Demand", bus, block] for bus in self.case.buses() if name in (bus, "total")),
        }
        return mw.get(quantity, self.counted[quantity, name, block]) * self.hours[block]
