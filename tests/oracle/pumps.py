"""Random yields can make a loop of pumps and plants that gains energy, which no real river has."""

from itertools import product
from math import inf


def remove_free_energy(case):
    pumps = [row for row in case.sheets.get("Hydro plants", []) if "pump_mw" in row]
    while _gains(case.sheets):
        for row in pumps:
            row["pump_efficiency"] = row.get("pump_efficiency", 0.75) / 2


def _gains(sheets):
    """By Floyd and Warshall: the most that water can yield from each reservoir to each other."""
    downstream = {row["reservoir"]: row.get("downstream") for row in sheets.get("Reservoirs", [])}
    best = dict.fromkeys(product(downstream, downstream), -inf)

    def link(above, below, gain):
        if above and below:
            best[above, below] = max(best[above, below], gain)

    for row in sheets.get("Reservoirs", []):
        link(row["reservoir"], row.get("spills_to", row.get("downstream")), 0)
    for row in sheets.get("Waterways", []):
        link(row["from"], row.get("to"), 0)
    for row in sheets.get("Hydro plants", []):
        above, below = row["reservoir"], row.get("releases_to", downstream[row["reservoir"]])
        gain = row.get("kwh_per_m3", row.get("mw_per_m3s", 3.6) / 3.6)
        link(above, below, gain)
        if "pump_mw" in row:
            link(below, above, -gain / row.get("pump_efficiency", 0.75))
    for between, start, end in product(downstream, repeat=3):
        link(start, end, best[start, between] + best[between, end])
    return any(best[name, name] > 1e-9 for name in downstream)
