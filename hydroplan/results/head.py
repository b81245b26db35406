"""A plan's heads, and how far the output that it claims is from what they give."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats
from hydroplan.case.curves import HeadPoint
from hydroplan.case.names import listed
from hydroplan.model import SystemModel
from hydroplan.model.water.balance import BY_RESERVOIR
from hydroplan.model.water.head import BY_PLANT, Heads, dearest_per_mwh
from hydroplan.model.water.shapes import level_m
from hydroplan.results.prices import price_per_mwh
from hydroplan.results.readings import Readings

MOST_ERROR_IF_CERTAIN, MOST_ERROR = 0.005, 0.02


def most_error(built: SystemModel) -> float:
    return MOST_ERROR_IF_CERTAIN if built.program.path_count == 1 else MOST_ERROR


class HeadReadings:
    """Arrays are unlabelled, with one `scenario` per path."""

    def __init__(self, readings: Readings) -> None:
        self.readings, self.inputs, self.heads = readings, readings.inputs, Heads(readings.inputs)

    @cached_property
    def mean_storage(self) -> Floats:
        """(path, period, reservoir)."""
        last = self.readings.value("storage", *BY_RESERVOIR).values
        initial = np.broadcast_to(self.inputs.column("reservoir", "initial_storage").values, last[:, :1].shape)
        return (np.concatenate([initial, last[:, :-1]], axis=1) + last) / 2

    @cached_property
    def head_m(self) -> xr.DataArray:
        fall_m = self.heads.fall_m(level_m(self.inputs.case, self.mean_storage))
        head_m = xr.DataArray(fall_m, dims=("scenario", "period", "plant")) - self.readings.data(self.heads.tailwater_m)
        return head_m.clip(min=0)

    @cached_property
    def flow_m3s(self) -> xr.DataArray:
        return self.readings.value("turbine_flow", *BY_PLANT)

    @cached_property
    def true_mw(self) -> xr.DataArray:
        return self.flow_m3s * self.head_m * self.readings.data(self.heads.mw_per_m3s_m)

    @cached_property
    def energies(self) -> tuple[Floats, Floats, Floats]:
        """By plant, expected [MWh]: the true energy, Σ |claimed − true|, and Σ (claimed − true). Pumps count too."""
        readings, given = self.readings, self.heads.given
        true_mw = self.true_mw
        excess_mw = readings.value("hydro_generation", *BY_PLANT) * given - true_mw
        off_mw = abs(excess_mw)
        if readings.has("pumping"):
            pumping_mw = readings.value("pumping", *BY_PLANT) * given
            needed_mw = pumping_mw * self.head_m / readings.data(self.heads.head_m)
            true_mw, off_mw = true_mw + needed_mw, off_mw + abs(needed_mw - pumping_mw)
            excess_mw = excess_mw + needed_mw - pumping_mw
        true, off, excess = (
            readings.mean((mw * self.inputs.hours).sum(["period", "block"])) for mw in (true_mw, off_mw, excess_mw)
        )
        return true, off, excess

    @property
    def error(self) -> float:
        return self._share(self.energies[1].sum())

    @property
    def bias(self) -> float:
        return self._share(self.energies[2].sum())

    def _share(self, mwh: float) -> float:
        """Output that is claimed with no true energy at all is wholly wrong."""
        return float(mwh / max(self.energies[0].sum(), self.energies[1].sum(), 1e-3))

    def point(self, earlier: HeadPoint) -> HeadPoint:
        """The plan's mean at each node of the scenario tree. A node that no path has met keeps its `earlier` one."""
        nodes, readings = self.inputs.case.nodes, self.readings
        storage, spread, flow_m3s = (part.copy() for part in earlier[:3])
        origins, levels = readings.built.graph.origins, readings.plan.tree.levels
        first_draws = np.array([-1 if origin is None else origin.first_draw for origin in origins])
        for at, node in enumerate(nodes):
            depth = node.period + 1
            passes = first_draws[levels[depth].node[readings.paths[:, depth]]] == node.first_draw
            weight = readings.probability * (passes | self.inputs.is_mean)
            if (paths := np.flatnonzero(weight)).size:
                weight, met = weight[paths] / weight.sum(), self.mean_storage[paths, node.period]
                storage[at] = weight @ met
                spread[at] = np.sqrt(weight @ (met - storage[at]) ** 2)
                flow_m3s[at] = np.tensordot(weight, self.flow_m3s.values[paths, node.period], axes=1)
        return earlier._replace(storage=storage, spread=spread, flow_m3s=flow_m3s.round(6).clip(0))

    def worth_per_hm3(self) -> Floats:
        """(node, reservoir): roughly what the head of one more hm3 earns in a period, at usual flows and prices."""
        inputs, heads, readings = self.inputs, self.heads, self.readings
        price = readings.mean(abs(price_per_mwh(readings)).mean(["block", "bus"]).fillna(0))
        price = np.maximum(price, max(price.mean() / 3, 1e-3 * dearest_per_mwh(inputs)))
        mwh_per_m = (self.flow_m3s * readings.data(heads.mw_per_m3s_m) * inputs.hours).sum(["period", "block"])
        links, mw_per_m = heads.incidence(), readings.mean(mwh_per_m) / inputs.period_hours.values.sum()
        by_reservoir = np.bincount(links.sources, mw_per_m[links.targets], links.source_count)
        worth = (price * inputs.period_hours.values)[:, None] * by_reservoir * heads.m_per_hm3.mean.values
        return np.asarray(worth[[node.period for node in inputs.case.nodes]])

    def summary(self) -> dict[str, Any]:
        return {"head_error": self.error, "head_bias": self.bias}

    def warnings(self) -> Iterator[str]:
        built, names = self.readings.built, self.inputs.coords["plant"]
        if self.error >= (most := most_error(built)):
            off = self.energies[1]
            worst = [str(names[at]) for at in np.argsort(-off)[:3] if off[at] > 0.1 * off.max()]
            remedy = (
                "Raise the setting head_passes. If that does not help, the hard limits may be out of reach at the true "
                "heads: give them a price."
                if built.program.path_count == 1
                else "Levels and flows differ too much between paths for one line in each period. Raise the setting "
                "head_passes, train for longer, or check single scenarios with --method deterministic."
            )
            yield (
                f"The output claimed for plants with head is off by {self.error:.1%} of their true energy, which is "
                f"more than {most:.1%}; most of all at {listed(worst)}. On balance it is {abs(self.bias):.1%} too "
                f"{'high' if self.bias > 0 else 'low'}. {remedy}"
            )
