"""When iterations share one pass back, and at which states.

Over a long horizon, each iteration raises every later stage a little, and those rises add up to more than a cut's own
error. So the newest few cuts pass all the others, and thousands of iterations leave a stage with a few hundred that
count. A *batch* gives each stage many cuts that all rest on the same later ones.

Cuts made only where the policy went would leave low ground beside it, which the next policy would seek out. So most of
a batch's states are earlier trial states, scattered a little.
"""

import math
from collections.abc import Sequence

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.sddp.selection import Selection
from hydroplan.methods.sddp.successors import Trial
from hydroplan.program.graph import Program
from hydroplan.program.solution import TracePoint

LEAST_BRANCHINGS = 10
FIRST_PATHS = 200  # until then the policy moves too far between iterations
GROWTH = 0.6  # a batch's paths, as a share of those before it
FEWEST_PATHS, MOST_PATHS = 50, 5000
FRESH_SHARE = 0.3  # of a batch's states are where the policy now goes
SCATTER = 0.4  # at most, of the distance between two earlier states
MANY_STATES = 12
# Single iterations between batches, as a share of the batch. They also refine what is decided before any branching.
PAUSE_SHARE, LEAST_PAUSE = 0.05, 20
# With many states a batch raises the bound, but leaves the policy new corners, which only single iterations teach it to
# shun. So they get this share of each batch, and of the whole run before a limit.
POLICY_SHARE = 0.25
TIME_SHARE = 0.8  # of the time that is left, as a batch that is cut short raises no bound


class Batches:
    """A batch that raises the bound by less than single iterations lately did is followed by a long run of those."""

    def __init__(self, program: Program, paths_per_iteration: int) -> None:
        self._paths = paths_per_iteration
        branchings = sum(any(program.nodes[node].outcome_count > 1 for node in level) for level in program.levels)
        self._first = math.ceil(FIRST_PATHS / self._paths)
        self._for_policy = POLICY_SHARE * (max(len(stage.state_out) for stage in program.stages) >= MANY_STATES)
        # With integers the bound stalls, which only single iterations can tell.
        self.due_after = self._first if branchings >= LEAST_BRANCHINGS and not program.has_integers else None

    @property
    def have_begun(self) -> bool:
        return self.due_after is not None and self.due_after > self._first

    def iterations(self, monitor: Monitor) -> int:
        """How many to take in one batch now. 0 if none is due, or there is no room for it before a limit."""
        done, trace = monitor.iterations, monitor.trace
        if self.due_after is None or done < self.due_after or trace[-1].lower_bound is None:
            return 0
        recent = trace[-LEAST_PAUSE:]
        seconds = float(np.median(np.diff([point.seconds for point in recent]))) if len(recent) > 1 else 0
        in_time = done + TIME_SHARE * monitor.seconds_left / seconds if seconds > 0 else math.inf
        last = (1 - self._for_policy) * min(monitor.options.iterations or math.inf, in_time)
        count = int(min(GROWTH * done, MOST_PATHS / self._paths, last - done))
        return count if count > 1 and count * self._paths >= FEWEST_PATHS else 0

    def judge(self, trace: Sequence[TracePoint], count: int) -> None:
        """After a batch of `count` iterations."""
        done = trace[-1].iteration
        before = trace[:-count][-1 - max(int(PAUSE_SHARE * count / (1 + GROWTH)), LEAST_PAUSE) :]
        paid = _rise(before[-1], trace[-1]) >= _rise(before[0], before[-1])
        self.due_after = done + max(int(max(PAUSE_SHARE, self._for_policy) * count if paid else done), LEAST_PAUSE)


def fresh_paths(paths: int) -> int:
    """Of a batch of this many."""
    return math.ceil(FRESH_SHARE * paths)


def widened(trial: Trial, selection: Selection, random: np.random.Generator) -> Trial:
    """The fresh states of a node, and their share of earlier ones."""
    if (earlier := selection.latest_states(trial.node)) is None:
        return trial
    count = round(len(trial.state) * (1 / FRESH_SHARE - 1))
    return Trial(trial.node, random.permutation(np.concatenate([trial.state, scattered(earlier, count, random)])))


def scattered(states: Floats, count: int, random: np.random.Generator) -> Floats:
    """Each is one of the states, moved along the line between two others, and kept within the range of all.

    With many states, those that paths meet are all corners, and the low ground is between them. So each is then moved
    towards another. Either way, what all have in common stays, such as a plant that every path has built.
    """
    start, one, other = states[random.integers(len(states), size=(3, count))]
    step = one - start if states.shape[1] >= MANY_STATES else SCATTER * (one - other)
    return np.clip(start + random.random((count, 1)) * step, states.min(axis=0), states.max(axis=0))


def _rise(earlier: TracePoint, later: TracePoint) -> float:
    """Of the lower bound, in one iteration."""
    if earlier.lower_bound is None or later.lower_bound is None:
        return 0.0
    return (later.lower_bound - earlier.lower_bound) / max(later.iteration - earlier.iteration, 1)
