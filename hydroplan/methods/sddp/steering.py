"""Where the forward paths go. Any state is a valid place for a cut, so this decides only how soon the bounds close.

With many states, a few cuts send each solution to some corner where they promise too much. Cuts made there teach the
policy to keep away, but hardly raise the bound. So at first every other path is *damped*: at each stage its
state is drawn part of the way to the centre of the latest ones.

Under risk aversion the bound rests on paths that plain sampling seldom draws. So half the paths are *tilted*: they draw
outcomes by the weights that the risk measure has lately given them.

A rare future would hardly be trained for, so all other paths draw it more often than it comes.

Plain paths keep coming, so the policy is still trained wherever it goes.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.sddp.successors import Trial
from hydroplan.program.graph import Program
from hydroplan.program.rarity import boosted_branchings

LEAST_STATES = 4
DAMPED_PATHS_PER_STATE = 50  # after these, the corners are known, and damping only takes paths from the policy
PULL = 0.3  # of the way to the centre
MEMORY = 0.7  # the share of a centre, or of the weights, that outlasts a new trial

Weights = list[tuple[int, Floats]]  # by node, what a risk measure gave the outcomes that follow it


class Course(NamedTuple):
    """For one iteration, by node. A node that is not listed is left alone."""

    centres: dict[int, Floats]
    weights: dict[int, Floats]  # of the outcomes that follow it

    def damped(self, node: int, state: Floats) -> Floats:
        return state + PULL * (self.centres[node] - state) if node in self.centres else state


PLAIN = Course({}, {})


class Steering:
    def __init__(self, program: Program) -> None:
        # A mix of whole numbers is none. Before the first branching there is one state, and the bound depends on it.
        levels = [] if program.has_integers else program.levels[program.first_branching :]
        self._damped = {n for level in levels for n in level if len(program.nodes[n].stage.state_out) >= LEAST_STATES}
        widest = max((len(program.nodes[node].stage.state_out) for node in self._damped), default=0)
        self._damped_paths = DAMPED_PATHS_PER_STATE * widest
        self._latest, self._rare = Course({}, {}), boosted_branchings(program)
        tilts = (False,) if program.risk.neutral else (False, True)
        self.kinds = [(damps, tilt) for tilt in tilts for damps in ((False, True) if self._damped else (False,))]

    def course(self, kind: int, paths_done: int) -> Course:
        damps, tilts = self.kinds[kind]
        if paths_done > self._damped_paths:
            self.stop_damping()
        return Course(self._latest.centres if damps else {}, self._latest.weights if tilts else self._rare)

    def stop_damping(self) -> None:
        self._damped.clear()
        self._latest.centres.clear()

    def note(self, trials: Iterable[Trial], weights: Iterable[tuple[int, Floats]]) -> None:
        states = [(node, state[-1]) for node, state in trials if node in self._damped] if self._damped else []
        for means, news in zip(self._latest, (states, weights), strict=True):
            for node, new in news:
                means[node] = MEMORY * means.get(node, new) + (1 - MEMORY) * new

    def arrays(self) -> dict[str, np.ndarray]:
        """For a checkpoint."""
        parts = self._latest._asdict().items()
        return {f"{name}_{node}": mean for name, means in parts for node, mean in means.items()}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        for key, array in arrays.items():
            name, _, node = key.rpartition("_")
            if name in Course._fields:
                getattr(self._latest, name)[int(node)] = array
