"""The shape of reservoirs, evaporation and the worth of stored energy, as part of `Operation`."""

from itertools import pairwise


def on_curve(case, name, column, storage):
    rows = [row for row in case["Reservoir curves"] if row["reservoir"] == name and column in row]
    points = sorted((row["storage"], row[column]) for row in rows)
    for (left, low), (right, high) in pairwise(points):
        if storage <= right:
            return low + (high - low) * (storage - left) / (right - left)
    return points[-1][1]


def mwh_on_the_way_down(case, name):
    """By trying every way."""
    if name is None:
        return 0.0
    [lake] = [row for row in case["Reservoirs"] if row["reservoir"] == name]
    ways = [(0.0, lake.get("spills_to", lake.get("downstream")))]
    ways += [(0.0, row.get("to")) for row in case["Waterways"] if row["from"] == name]
    for row in (row for row in case["Hydro plants"] if row["reservoir"] == name):
        kwh_per_m3 = row.get("kwh_per_m3", row.get("mw_per_m3s", 0) / 3.6)
        mwh = {"hm3": 1000 * kwh_per_m3, "GWh": 1000, "MWh": 1}[lake["unit"]]
        ways.append((mwh, row.get("releases_to", lake.get("downstream"))))
    return max(mwh + mwh_on_the_way_down(case, below) for mwh, below in ways)


class Lakes:
    def evaporation(self, row, storage, size):
        name = row["reservoir"]
        if not (depth_mm := self.values["Reservoirs.evaporation_mm", name, None]):
            return 0.0
        low, high = row.get("min_storage", 0), row.get("max_storage", 0)
        small, large = (on_curve(self.case, name, "area_km2", volume) for volume in (low, high))
        filled = ((storage + self.before.storage[name]) / 2 - size * low) / (high - low) if high > low else 0
        lost = self.shown["evaporated", name, None] = (filled * (large - small) + size * small) * depth_mm / 1000
        return lost

    def end_values(self):
        """The worth is concave, so it is the least of the lines through its pieces."""
        if self.node.children or not self.case["End values"]:
            return
        names = [row["reservoir"] for row in self.case["Reservoirs"]]
        mwh = sum(self.shown["storage", name, None] * mwh_on_the_way_down(self.case, name) for name in names)
        worth, start_mwh, so_far = self.lp.variable(), 0.0, 0.0
        for row in self.case["End values"]:
            self.lp.at_most(worth, (mwh - start_mwh) * row["value_per_mwh"] + so_far)
            so_far += (1000 * row["up_to_gwh"] - start_mwh) * row["value_per_mwh"]
            start_mwh = 1000 * row["up_to_gwh"]
        self.lp.at_most(worth, so_far)
        self.final_cost -= worth
