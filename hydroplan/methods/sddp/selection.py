"""Level 1 cut selection: a cut stays while it is the highest at some trial state that is remembered.

Later cuts pass nearly all earlier ones, so a few in a hundred stay, and an iteration's cost stops growing. Any subset
of cuts is valid, and one that is missed is made again when a path needs it.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.methods.sddp.successors import Trial
from hydroplan.solver.batch import Basis
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.subproblems import Subproblems

LATEST_TRIALS = 1000  # that are remembered, besides one for each cut that stays
NEWEST_PER_STATE = 3  # cuts that stay anyway. With many states, a solution rests on cuts that lead at no trial state.
FEWEST_CUTS = 60  # a smaller pool costs nothing to search
EARLY_PATHS, EARLY_WAIT, LATE_WAIT = 400, 20, 100  # paths between selections
PATHS_PER_LONGER_WAIT = 2000  # pools grow, and a selection's cost as their square
TRIALS_AT_ONCE = 128  # so that their heights stay in the processor's cache


class Selection:
    def __init__(self, subproblems: Subproblems) -> None:
        self.training, program = subproblems.training, subproblems.program
        self._sharing: dict[CutPool, list[int]] = {}
        # The pools before the first branching keep every cut. They make the bound, which therefore never falls.
        for level in program.levels[program.first_branching : -1]:
            for node in level:
                stage, pool = program.nodes[node].stage, subproblems.pools[node]
                # Without a floor or a box, dropping a cut could leave the stage unbounded.
                if pool.count or np.isfinite([stage.lower[stage.state_out], stage.upper[stage.state_out]]).all():
                    self._sharing.setdefault(pool, []).append(node)
        self._trials: dict[CutPool, list[Floats]] = {pool: [] for pool in self._sharing}
        self._permanent = {pool: pool.count for pool in self._sharing}

    def note(self, trials: Iterable[Trial]) -> None:
        pools, remembered = self.training.pools, self._trials
        for node, state in trials:
            if (states := remembered.get(pools[node])) is not None:
                states.append(state)

    def select_if_due(self, iteration: int, paths: int) -> None:
        done = iteration * paths
        wait = EARLY_WAIT if done <= EARLY_PATHS else LATE_WAIT * (1 + done // PATHS_PER_LONGER_WAIT)
        if not iteration % max(wait // paths, 1):
            self.select()

    def latest_states(self, node: int) -> Floats | None:
        """Of those remembered for this node's future, if any are."""
        states = self._trials.get(self.training.pools[node])
        return np.concatenate(states)[-LATEST_TRIALS:] if states else None

    def select(self) -> None:
        bases, keys_of = self.training.bases, dict[int, list[tuple[int, int]]]()
        for key in bases:
            keys_of.setdefault(key[0], []).append(key)
        for pool, nodes in self._sharing.items():
            if not self._trials[pool]:
                continue
            states = np.concatenate(self._trials[pool])
            if pool.count <= FEWEST_CUTS:
                self._trials[pool] = [states[-LATEST_TRIALS:]]
                continue
            keys = [key for node in nodes for key in keys_of.get(node, ())]
            stays = pool.group[: pool.count] == FEASIBILITY
            stays[: self._permanent[pool]] = True
            stays[max(pool.count - NEWEST_PER_STATE * len(pool.slope), 0) :] = True
            for key in keys:
                stays[bases[key].cuts] = True
            leaders, witnesses = leading_cuts(pool, states)
            stays[leaders] = True
            pool.keep(np.flatnonzero(stays))
            number = (stays.cumsum() - 1).astype(np.int32)
            bases.update({key: Basis(bases[key].status, number[bases[key].cuts]) for key in keys})
            self._trials[pool] = [states[np.union1d(witnesses, np.arange(len(states))[-LATEST_TRIALS:])]]

    def arrays(self) -> dict[str, np.ndarray]:
        """For a checkpoint."""
        named = {f"trials_{nodes[0]}": self._trials[pool] for pool, nodes in self._sharing.items()}
        trials = {name: np.concatenate(states) for name, states in named.items() if states}
        return trials | {"permanent_cuts": np.array(list(self._permanent.values()), dtype=int)}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Where a checkpoint has no trial states to judge its cuts by, they all stay."""
        counts = arrays.get("permanent_cuts", [pool.count for pool in self._sharing])
        self._permanent = dict(zip(self._sharing, map(int, counts), strict=True))
        for pool, nodes in self._sharing.items():
            if (states := arrays.get(f"trials_{nodes[0]}")) is not None:
                self._trials[pool] = [states]


def leading_cuts(pool: CutPool, states: Floats) -> tuple[Ints, Ints]:
    """The cuts that are their group's highest at some state, and for each the last such state."""
    points = np.column_stack([states, np.ones(len(states))])[::-1]
    leaders, witnesses = [], []
    for group in range(pool.groups):
        if len(cuts := np.flatnonzero(pool.group[: pool.count] == group)):
            planes = np.vstack([pool.slope[:, cuts], pool.intercept[cuts]])
            parts = (points[start : start + TRIALS_AT_ONCE] for start in range(0, len(points), TRIALS_AT_ONCE))
            best, first = np.unique(np.concatenate([(p @ planes).argmax(axis=1) for p in parts]), return_index=True)
            leaders += cuts[best].tolist()
            witnesses += (len(states) - 1 - first).tolist()
    return np.array(leaders, dtype=int), np.array(witnesses, dtype=int)
