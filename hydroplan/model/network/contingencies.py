"""How flows move when a line is lost, in each layout that the network can have."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.security import Layout, Limit, Positions
from hydroplan.errors import InputError
from hydroplan.model.core.builder import Builder
from hydroplan.model.core.expressions import spread
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import by_period
from hydroplan.model.network.grid import Grid
from hydroplan.uncertainty.values import Uncertain

NEGLIGIBLE = 1e-10  # share of the lost flow
NUMBERS_AT_ONCE = 2**21
MOST_LAYOUTS = 1024


def is_secured(inputs: Inputs) -> bool:
    return bool(inputs.settings["security"] == "n-1" and inputs.count("line"))


class Shares:
    """The line outage distribution factors of some lines in service.

    With injections unchanged, flows can change only round loops: by C' (C X C')⁻¹ C gap, where C holds the loops, X
    the reactances, and the gap opens across the lost line until its flow is zero.
    """

    def __init__(self, grid: Grid, closed: Bools) -> None:
        self._inputs, self._loops = grid.inputs, grid.topology.loops(closed).tocsc()
        self.closed, self.in_a_loop = closed, np.diff(self._loops.indptr) > 0
        self._around = (self._loops @ sparse.diags_array(grid.reactance) @ self._loops.T).tocsc()

    @cached_property
    def _factor(self) -> SuperLU:
        try:
            return splu(self._around)
        except RuntimeError:
            raise self._undetermined(int(self.in_a_loop.argmax())) from None

    def after(self, outages: Ints) -> Floats:
        """(line, outage): the share of the lost line's flow that each other line takes on."""
        moved = self._loops.T @ self._factor.solve(self._loops[:, outages].toarray())
        own = outages, np.arange(len(outages))
        if (stuck := abs(moved[own]) <= NEGLIGIBLE * abs(moved).max(axis=0)).any():
            raise self._undetermined(int(outages[stuck.argmax()]))
        shares = -moved / moved[own]
        shares[own] = 0
        return np.where(abs(shares) > NEGLIGIBLE, shares, 0.0)

    def in_turn(self, outages: Ints) -> Iterator[tuple[Ints, Floats]]:
        """The same for a few outages at a time, since all at once can outgrow memory."""
        step = max(NUMBERS_AT_ONCE // len(self.closed), 1)
        for start in range(0, len(outages), step):
            yield outages[start : start + step], self.after(outages[start : start + step])

    def watched(self, outages: Ints) -> Bools:
        """(line, outage): every other line that is in service."""
        return np.asarray(self.closed[:, None] & (np.arange(len(self.closed))[:, None] != outages))

    def _undetermined(self, line: int) -> InputError:
        name = self._inputs.coords["line"][line]
        return InputError(
            f"{self._inputs.case.locate('Lines', name, 'reactance_pu')}: the reactances round some loop near line "
            f"{name} add up to 0, so the flows after an outage are not determined. Give each such line a small "
            "positive reactance, or set security to none."
        )


class Contingencies:
    """A layout names only lines in loops, since no other changes how flows divide."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.grid = inputs, Grid(inputs)
        self.in_a_loop: Bools = self.grid.in_a_loop.values
        self.listed: Bools = inputs.tables["line"]["contingency"].to_numpy(bool) & self.grid.has_reactance
        self.is_absent: Bools = spread(self.grid.is_absent, {dim: inputs.count(dim) for dim in ("period", "line")})
        self.is_candidate: Bools = inputs.is_candidate("line").values & self.in_a_loop
        self.can_fail: Bools = inputs.can_fail("line").values & self.in_a_loop

    @cached_property
    def existing_mw(self) -> dict[int, Uncertain]:
        """By sign: the emergency limit of what exists."""
        return {1: self.grid.forward_mw * self._uprating, -1: self.grid.backward_mw * self._uprating}

    def new_mw(self, builder: Builder, sign: int) -> Sum:
        """What is built adds to the emergency limit."""
        per_new_mw = self.grid.forward_per_new_mw if sign > 0 else self.grid.backward_per_new_mw
        return Sum(by_period(builder, "built", "line")) * (per_new_mw * self._uprating)

    @property
    def _uprating(self) -> float:
        return float(self.inputs.settings["emergency_factor"] / self.inputs.settings["line_security_factor"])

    @cached_property
    def least_mw(self) -> dict[int, Floats]:
        """By sign: each line's lowest emergency limit while it is in service."""
        sizes = {dim: self.inputs.count(dim) for dim in ("period", "block", "line")}
        counts = self.inputs.has_block.values[..., None] & ~self.is_absent[:, None]
        return {
            sign: spread(limit.lowest(), sizes).min(axis=(0, 1), where=counts, initial=np.inf)
            for sign, limit in self.existing_mw.items()
        }

    def shares(self, open_lines: Positions) -> Shares:
        closed = self.grid.has_reactance.copy()
        closed[list(open_lines)] = False
        return Shares(self.grid, closed)

    def all_that_can_bind(self, most: int) -> tuple[Limit, ...] | None:
        """Those that the limits before the outage do not imply. None if they, or the layouts, are more than `most`."""
        rating_mw, limits = self.grid.rating_mw, list[Limit]()
        patterns = np.unique(self.is_absent & self.in_a_loop, axis=0)
        if len(patterns) * 2 ** int(self.is_candidate.sum() + self.can_fail.sum()) > min(most, MOST_LAYOUTS):
            return None
        for layout in self._layouts(patterns):
            shares = self.shares(layout.open_lines)
            for lost, share in shares.in_turn(np.flatnonzero(self.listed & shares.in_a_loop)):
                reach_mw = rating_mw[:, None] + abs(share) * np.where(share != 0, rating_mw[lost], 0)
                for sign, least_mw in self.least_mw.items():
                    line, at = np.nonzero((reach_mw > least_mw[:, None]) & shares.watched(lost))
                    if len(limits) + len(line) > most:
                        return None
                    limits += [
                        Limit(layout, *pair, sign) for pair in zip(lost[at].tolist(), line.tolist(), strict=True)
                    ]
        return tuple(sorted(limits))

    def _layouts(self, patterns: Bools) -> Iterator[Layout]:
        candidates, failing = np.flatnonzero(self.is_candidate), np.flatnonzero(self.can_fail)
        for absent, *chosen in product(patterns, *[(False, True)] * (len(candidates) + len(failing))):
            unbuilt, out = np.split(np.array(chosen, dtype=bool), [len(candidates)])
            yield Layout(*(tuple(own.tolist()) for own in (np.flatnonzero(absent), candidates[unbuilt], failing[out])))
