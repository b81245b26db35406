"""A cascade whose output is flow times head, solved as a nonlinear program with none of hydroplan's code."""

from dataclasses import dataclass
from random import Random

import numpy as np
from scipy.optimize import minimize

HOURS, EFFICIENCY, RATE = 730, 0.9, 0.1
HM3_PER_M3S = HOURS * 0.0036
THERMAL = ((70, 20), (60, 45), (60, 90), (1000, 200))  # MW, and the cost of a MWh
SHARES = np.array([0, 0.2, 0.5, 1])


@dataclass
class Cascade:
    """Each lake feeds the next, whose level is its tailwater. The last one's is 0 m. All start and end half full."""

    demand_mw: np.ndarray  # period
    inflow_m3s: np.ndarray  # scenario, period, lake; the scenarios are equally likely, and part after the first period
    size_hm3: np.ndarray
    levels_m: np.ndarray  # lake, and each of SHARES
    most_m3s: float = 260.0

    @classmethod
    def random(cls, seed, lakes=2, periods=6, scenarios=1):
        dice = Random(seed)
        season = 1 + 0.8 * np.sin(np.arange(periods) * 2 * np.pi / periods + dice.uniform(0, 6))
        wetness = np.ones((scenarios, periods))
        wetness[:, 1:] = np.linspace(0.7, 1.3, scenarios)[:, None] if scenarios > 1 else 1
        inflow = (wetness * season)[..., None] * [dice.uniform(60, 130) / (1 + 3 * lake) for lake in range(lakes)]
        depth = np.array([dice.uniform(15, 55) for _ in range(lakes)])
        levels = 100 * np.arange(lakes)[::-1, None] + 40 + depth[:, None] * SHARES**0.7
        demand = np.array([dice.uniform(150, 220) + 70 * lakes for _ in range(periods)])
        return cls(demand, inflow, np.array([dice.uniform(200, 1500) for _ in range(lakes)]), levels)

    def sheets(self):
        scenarios, periods, lakes = self.inflow_m3s.shape
        names = [f"L{lake}" for lake in range(lakes)]
        return {
            "Periods": [{"period": f"p{period}", "hours": HOURS} for period in range(periods)],
            "Demand": [{"period": f"p{period}", "total": mw} for period, mw in enumerate(self.demand_mw)],
            "Scenarios": [
                {"scenario": f"s{at}", "probability": 1 / scenarios, "branches_at": "p1"} for at in range(scenarios)
            ],
            "Generators": [{"generator": f"G{cost}", "capacity_mw": mw, "cost_per_mwh": cost} for mw, cost in THERMAL],
            "Reservoirs": [
                {"reservoir": name, "unit": "hm3", "inflow_unit": "m3/s", "downstream": below}
                | {"max_storage": size, "initial_storage": size / 2, "final_storage": size / 2}
                for name, below, size in zip(names, [*names[1:], None], self.size_hm3, strict=True)
            ],
            "Reservoir curves": [
                {"reservoir": name, "storage": share * size, "level_m": level}
                for name, size, levels in zip(names, self.size_hm3, self.levels_m, strict=True)
                for share, level in zip(SHARES, levels, strict=True)
            ],
            "Hydro plants": [
                {"plant": f"H{name}", "reservoir": name, "capacity_mw": 1000, "efficiency": EFFICIENCY}
                | {"max_flow_m3s": self.most_m3s, "tailwater_m": 0 if name == names[-1] else None}
                for name in names
            ],
            "Inflows": [
                {"period": f"p{period}", "scenario": f"s{at}" if period else None} | dict(zip(names, own, strict=True))
                for at, path in enumerate(self.inflow_m3s)
                for period, own in enumerate(path)
                if period or not at
            ],
        }

    def output_mw(self, flow_m3s, storage):
        """From the flows, and the storage at each period's end: all (scenario, period, lake)."""
        start = np.broadcast_to(self.size_hm3 / 2, storage[:, :1].shape)
        filled = (np.concatenate([start, storage[:, :-1]], axis=1) + storage) / 2 / self.size_hm3
        level = np.stack([np.interp(filled[..., at], SHARES, own) for at, own in enumerate(self.levels_m)], axis=-1)
        return 0.00981 * EFFICIENCY * flow_m3s * -np.diff(level, append=0)

    def least_cost(self, worst_case=False):
        """A local optimum by sequential quadratic programming, from the river as it runs."""
        scenarios, periods, lakes = self.inflow_m3s.shape
        node = np.arange(scenarios * periods).reshape(scenarios, periods)
        node[:, 0] = 0
        first, node = np.unique(node, return_index=True, return_inverse=True)[1:]
        node, discount = node.reshape(scenarios, periods), (1 + RATE) ** -(np.arange(periods) * HOURS / 8760)
        sizes, prices = np.array(THERMAL, dtype=float).T
        intercepts = ((sizes * prices).cumsum() - sizes.cumsum() * prices) / 1e4

        def parts(point):
            """Flows and spills in 100 m3/s, and costs in 10,000 an hour, so that all are near 1."""
            own = point[1:].reshape(len(first), -1)[node]
            return 100 * own[..., :lakes], 100 * own[..., lakes:-1], own[..., -1]

        def slack(point):
            flow, spill, cost = parts(point)
            net = self.inflow_m3s - np.diff(flow + spill, prepend=0)
            storage = self.size_hm3 / 2 + HM3_PER_M3S * net.cumsum(axis=1)
            thermal_mw, filled = self.demand_mw - self.output_mw(flow, storage).sum(axis=2), storage / self.size_hm3
            by_node = [filled, 1 - filled, cost[..., None] - intercepts - thermal_mw[..., None] * prices / 1e4]
            paths = cost @ discount
            covered = point[0] - (paths if worst_case else paths.mean(keepdims=True))
            by_node = np.concatenate(by_node, axis=2).reshape(node.size, -1)[first]
            return np.concatenate([by_node.ravel(), (filled[:, -1] - 0.5).ravel(), covered])

        natural = self.inflow_m3s.cumsum(axis=2).reshape(node.size, -1)[first] / 100
        turbined = natural.clip(max=self.most_m3s / 100)
        start = np.append(5.0 * periods, np.column_stack([turbined, natural - turbined, np.full(len(first), 5.0)]))
        bounds = [(0, None)] + ([(0, self.most_m3s / 100)] * lakes + [(0, None)] * (lakes + 1)) * len(first)
        found = minimize(
            lambda point: point[0],
            start,
            jac=lambda point: np.eye(len(point))[0],
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 150, "ftol": 1e-6},
        )
        assert slack(found.x).min() > -1e-4, found.message
        return found.fun * 1e4 * HOURS
