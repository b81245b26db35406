"""N-1 security, as a whole further power flow for each outage."""

from collections import defaultdict, namedtuple
from math import inf

Closed = namedtuple("Closed", "row flow shift grown capacity reverse rating reverse_rating")


def are_joined(start, end, lines):
    reached = {start}
    for _ in lines:
        reached |= {
            bus for line in lines if reached & (ends := {line.row["from_bus"], line.row["to_bus"]}) for bus in ends
        }
    return end in reached


def survive_each_outage(lp, closed, emergency_factor):
    for lost in closed:
        rest = [line for line in closed if line is not lost]
        if lost.row.get("contingency") == "no" or not are_joined(lost.row["from_bus"], lost.row["to_bus"], rest):
            continue
        angle, change = defaultdict(lambda: lp.variable(-inf)), defaultdict(float)
        for line in closed:
            start, end, after = line.row["from_bus"], line.row["to_bus"], 0.0
            if line is not lost:
                after = lp.variable(-inf)
                lp.equal(after * line.row["reactance_pu"], angle[start] - angle[end] - line.shift)
                lp.between(-inf, after / (emergency_factor * line.rating) - line.grown, line.capacity)
                lp.between(-inf, 0.0 - after / (emergency_factor * line.reverse_rating) - line.grown, line.reverse)
            change[start] += line.flow - after
            change[end] -= line.flow - after
        for imbalance in change.values():
            lp.equal(imbalance, 0)
