"""The equations of lines and buses, as part of `Operation`."""

from dataclasses import dataclass
from math import cos, inf, radians, sin

from tests.oracle.investment import candidate_lines
from tests.oracle.security import Closed, survive_each_outage
from tests.oracle.service import share_in_service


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


class Network:
    def network(self, block):
        lp, base_mva, security = self.lp, self.setting("base_mva", 100), self.setting("line_security_factor", 1)
        angle = {bus: lp.variable(-inf) for bus in self.case.buses()}  # radians times base_mva
        closed = []
        for row in self.case["Lines"]:
            name, start, end = row["line"], row["from_bus"], row["to_bus"]
            self.shown["flows", name, block] = self.shown["losses", name, block] = 0.0
            whole = name in candidate_lines(self.case)
            serving = share_in_service(self.case, row, self.period, self.node.lap)
            if (
                not self.node.working[name]
                or (whole and not self.built(name))
                or ("reactance_pu" in row and not serving)
            ):
                continue
            capacity = self.values["Lines.capacity_mw", name, block]
            reverse, lost = (
                self.values[f"Lines.{column}", name, block] for column in ("reverse_capacity_mw", "loss_share")
            )
            forward, backward, grown = lp.variable(), lp.variable(), 0.0 if whole else self.built(name)
            rating, reverse_rating = (self.values[f"Lines.{way}rating_share", name, block] for way in ("", "reverse_"))
            lp.between(-inf, forward / (security * rating) - grown, capacity)
            lp.between(-inf, backward / (security * reverse_rating) - grown, reverse)
            flow, loss = forward - backward, 0.0
            self.counted["forward_flow", name, block], self.counted["reverse_flow", name, block] = forward, backward
            self.injected[end, block] -= forward * lost
            self.injected[start, block] -= backward * lost
            self.running_cost += (
                (forward + backward) * self.hours[block] * self.values["Lines.cost_per_mwh", name, block]
            )
            if "reactance_pu" in row:
                shift = base_mva * radians(self.values["Lines.phase_shift_deg", name, block])
                lp.equal(flow * row["reactance_pu"], angle[start] - angle[end] - shift)
                closed.append(Closed(row, flow, shift, grown, capacity, reverse, rating, reverse_rating))
                if self.setting("losses") == "yes" and row.get("resistance_pu"):
                    loss = lp.variable()
                    self.losses.append(Loss(loss, flow, row["resistance_pu"], row["reactance_pu"], base_mva))
            self.shown["flows", name, block], self.shown["losses", name, block] = (
                flow,
                loss + (forward + backward) * lost,
            )
            self.injected[start, block] -= flow + loss / 2
            self.injected[end, block] += flow - loss / 2
        if self.setting("security") == "n-1":
            survive_each_outage(lp, closed, self.setting("emergency_factor", 1))

    def balance(self, block):
        lp, hours = self.lp, self.hours[block]
        for bus in self.case.buses():
            rows = [row for row in self.case["Deficit"] if row.get("bus") == bus]
            rows = rows or [row for row in self.case["Deficit"] if "bus" not in row]
            tiers = [
                [self.values[f"Deficit.{own}", row["tier"], block] for own in ("share", "cost_per_mwh")] for row in rows
            ]
            if not self.case["Deficit"] and "unserved_cost_per_mwh" in self.case.settings:
                tiers = [(1, self.setting("unserved_cost_per_mwh"))]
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
