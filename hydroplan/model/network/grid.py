"""The lines' data, and the bounds on flows and angles that follow, as proved in docs/research/equations.md."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from hydroplan.arrays import Bools, Floats
from hydroplan.errors import InputError
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.fallbacks import or_else
from hydroplan.model.core.inputs import UNITS, Inputs
from hydroplan.model.least_output import most_taken_mw
from hydroplan.model.network.topology import Topology, meshes
from hydroplan.uncertainty.values import Uncertain


def reverse_capacity_mw(inputs: Inputs) -> Uncertain:
    return or_else(inputs, "line", "reverse_capacity_mw", "capacity_mw")


def _rated(mw: xr.DataArray, share: xr.DataArray) -> xr.DataArray:
    """A share of 0 closes a line that has no limit, too."""
    return xr.where(share > 0, mw, 0.0) * share


class Grid:
    """Angles are in radians times `base_mva`, so that an angle is reactance_pu × MW."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        ends = (inputs.references("line", column, "bus") for column in ("from_bus", "to_bus"))
        self.topology = Topology(inputs.count("bus"), *ends)
        self.has_reactance: Bools = inputs.column("line", "reactance_pu").notnull().values
        self.reactance: Floats = inputs.column("line", "reactance_pu", blank=0).values
        self.shift = inputs.varying("line", "phase_shift_deg").apply(np.radians) * inputs.settings["base_mva"]
        self.loses_a_share = inputs.ever("line", "loss_share")
        security = inputs.settings["line_security_factor"]
        forward = inputs.varying("line", "rating_share") * security
        backward = or_else(inputs, "line", "reverse_rating_share", "rating_share") * security
        self.forward_mw = inputs.capacity_mw("line").apply(_rated, forward)
        self.backward_mw = reverse_capacity_mw(inputs).apply(_rated, backward)
        # An upgrade is part of its line, so it goes out of service with it. A link's new MW stand alone.
        share = inputs.share_in_service("line")
        self.is_absent = (xr.DataArray(1.0) if share is None else share) == 0
        self.is_absent = self.is_absent & xr.DataArray(self.has_reactance, dims="line")
        self.grows = inputs.can_grow("line")
        self.forward_per_new_mw = forward * (self.grows & ~self.is_absent)
        self.backward_per_new_mw = backward * (self.grows & ~self.is_absent)
        self.most_forward_mw = self._grown(self.forward_mw, self.forward_per_new_mw)
        self.most_backward_mw = self._grown(self.backward_mw, self.backward_per_new_mw)

    def _grown(self, limit_mw: Uncertain, per_new_mw: Uncertain) -> Uncertain:
        if not self.grows.any():
            return limit_mw
        return limit_mw + self.inputs.certain(self.inputs.column("line", "max_new_mw")).apply(_rated, per_new_mw)

    @cached_property
    def loops(self) -> sparse.csr_array:
        return self.topology.loops(self.has_reactance)

    @property
    def in_a_loop(self) -> xr.DataArray:
        return xr.DataArray(abs(self.loops).sum(axis=0) > 0, dims="line")

    @cached_property
    def rating_mw(self) -> Floats:
        """Each line's greatest limit, in either direction and at any time."""
        return np.maximum(
            *(self._peak(limit.highest(), "line") for limit in (self.most_forward_mw, self.most_backward_mw))
        )

    @cached_property
    def most_shift(self) -> Floats:
        return self._peak(self.shift.apply(abs).highest(), "line")

    @cached_property
    def peak_demand_mw(self) -> float:
        """The sum of the buses' peaks, with all pumping, charging and exports."""
        demand_mw = self._peak(self.inputs.demand_mw.highest(), "bus").sum()
        pump_mw = self._peak(self.inputs.varying("plant", "pump_mw").highest(), "plant").sum()
        return float(demand_mw + pump_mw + self._most_installed_mw("battery") + most_taken_mw(self.inputs).sum())

    @cached_property
    def most_flow_mw(self) -> Floats:
        """What each line can carry in any feasible plan, also where it has no limit of its own. Maybe infinite."""
        if np.isfinite(self.rating_mw).all():
            return self.rating_mw
        inputs = self.inputs
        supply_mw = sum(map(self._most_installed_mw, UNITS)) + self._peak(-inputs.demand_mw.lowest(), "bus").sum()
        if (inputs.varying("line", "loss_share").lowest() < 0).any():
            supply_mw = np.inf
        can_waste = inputs.settings["losses"] or inputs.settings["surplus_cost_per_mwh"] is not None
        traded_mw = supply_mw if can_waste or self.loses_a_share.any() else min(supply_mw, self.peak_demand_mw)
        on_any_loop = abs(self.topology.loops(np.ones_like(self.has_reactance))).sum(axis=0) > 0
        circulating_mw = self.rating_mw[on_any_loop & ~self.has_reactance].sum()
        mesh = meshes(self.loops)
        shifted_mw = np.divide(self.most_shift, self.reactance, out=np.zeros(len(mesh)), where=self.reactance > 0)
        bound_mw = traded_mw + circulating_mw + np.bincount(mesh, shifted_mw)[mesh] + shifted_mw
        bound_mw[np.isin(mesh, mesh[self.has_reactance & (self.reactance <= 0)])] = np.inf
        return np.minimum(self.rating_mw, np.where(on_any_loop, bound_mw, traded_mw))

    def most_angle_gap(self, candidates: Bools) -> Floats:
        """The big-M: how far each of these lines' angle law may have to be off while it is not built."""
        inputs, lines = self.inputs, np.flatnonzero(candidates)
        span = abs(self.reactance) * np.where(self.reactance == 0, 0, self.most_flow_mw) + self.most_shift
        always_there = self.has_reactance & ~(inputs.is_candidate("line") | inputs.can_fail("line")).values
        always_there &= self._peak(1.0 * self.is_absent, "line") == 0
        apart = self.topology.shortest_detour(lines, always_there, span)
        mesh = meshes(self.loops)
        for position in np.flatnonzero(np.isinf(apart)):
            others = (mesh == mesh[lines[position]]) & (np.arange(len(mesh)) != lines[position])
            apart[position] = self.topology.longest_path_bound(others, span)
            if np.isinf(apart[position]):
                candidate, unlimited = inputs.coords["line"][[lines[position], np.argmax(others & np.isinf(span))]]
                raise InputError(
                    f"{inputs.case.locate('Lines', unlimited, 'capacity_mw')}: line {unlimited} has no capacity_mw, "
                    "or grows with no max_new_mw, so "
                    f"nothing limits the angle across the candidate {candidate} while it is not built. Give it one."
                )
        gap = np.zeros(len(candidates))
        gap[lines] = apart + self.most_shift[lines]
        return gap

    def _most_installed_mw(self, dim: str) -> float:
        inputs = self.inputs
        new_mw = inputs.column(dim, "max_new_mw", blank=np.inf).values[inputs.is_candidate(dim).values]
        if dim == "battery" and not inputs.tables[dim]["power_limited"].all():
            return np.inf
        sides = ("charge_share", "discharge_share")
        shares = [inputs.varying(dim, side) for side in sides] if dim == "battery" else [inputs.availability(dim)]
        share = max(self._peak(own.highest(), dim).max(initial=1.0) for own in shares)
        return float(share * (self._peak(inputs.capacity_mw(dim).highest(), dim).sum() + new_mw.sum()))

    def _peak(self, values: xr.DataArray, dim: str) -> Floats:
        """Over all blocks, and at least 0."""
        sizes = {name: self.inputs.count(name) for name in ("period", "block", dim)}
        return np.asarray(spread(values, sizes)[self.inputs.has_block.values].max(axis=0, initial=0))
