"""A planner's own constraints, on every quantity that the case has."""

from tests.oracle.plain import ONLY_BUS

SEEDS = (41,)
KINDS = {
    "Generators": ("generator", ["output", "headroom", "installed"]),
    "Hydro plants": ("plant", ["output", "pumping", "headroom", "installed"]),
    "Batteries": ("battery", ["output", "installed"]),
    "Lines": ("line", ["flow", "forward_flow", "reverse_flow"]),
    "Waterways": ("waterway", ["flow"]),
    "Reservoirs": ("reservoir", ["release", "spill", "storage"]),
}


def add(series):
    dice, case, system = series.dice, series.case, series.system
    offered = [
        (row[kind], quantity, row)
        for sheet, (kind, quantities) in KINDS.items()
        for row in case[sheet]
        for quantity in quantities
    ]
    constraints, terms = series.sheets.setdefault("Constraints", []), series.sheets.setdefault("Terms", [])
    for per in ("block", "period", "year"):
        hours = 1 if per == "block" else 2 * system.block_hours
        limits = dice.pick([{"min": (-20, 40)}, {"max": (-20, 20)}, {"min": (-30, 0), "max": (0, 20)}])
        row = {"constraint": f"by {per}", "per": per, "penalty": dice.real(5, 80)}
        constraints.append(row | {side: dice.real(*span) * hours for side, span in limits.items()})
        for name, quantity, own in dice.sample(offered, min(len(offered), 6)):
            # Water and capacity are scaled to weigh as much as power does.
            size = hours if quantity == "installed" else 1
            if "unit" in own:
                size = (
                    30 * hours / (system.flow(own) if per == "block" and quantity != "storage" else system.volume(own))
                )
            factor = dice.real(-1, 1) * size
            terms.append({"constraint": f"by {per}", "component": name, "quantity": quantity, "factor": factor})
        bus = dice.pick(["total", *(bus for bus in case.buses() if bus != ONLY_BUS)])
        terms.append(
            {"constraint": f"by {per}", "component": bus, "quantity": "demand", "factor": dice.real(-0.5, 0.5)}
        )
    series.series("Constraints.min", {"by block": (-60, -20)})
    series.series("Constraints.max", {"by block": (40, 60)})
    series.series("Constraints.penalty", {"by block": (1, 100)})
