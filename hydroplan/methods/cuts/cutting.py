"""From the answers of a branching to cuts for the node before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.methods.core.monitor import Monitor, exact_gap
from hydroplan.program.graph import Program
from hydroplan.program.risk import Risk
from hydroplan.program.solution import Cuts
from hydroplan.solver.batch import INFEASIBLE, OPTIMAL, UNBOUNDED
from hydroplan.solver.cuts import FEASIBILITY, NOISE, ROUNDING, CutPool
from hydroplan.solver.futures import outcome_groups
from hydroplan.solver.subproblems import Subproblems

FEASIBILITY_CUTS = 5  # from one branching, beyond one for each group
EVERY_OUTCOME = 10**9


class Cut(NamedTuple):
    """Its height and slope at a trial state, and the outcomes of the branching that it averages."""

    group: int
    height: float
    slope: Floats
    outcomes: slice
    weights: Floats


class MayBeUnbounded(Exception):
    """A stage's cost falls without limit. That makes the whole unbounded, unless the whole is infeasible."""


def open_subproblems(program: Program, monitor: Monitor, default_groups: int = 1) -> Subproblems:
    options = monitor.options
    asked = str(options.cuts or (default_groups if program.risk.neutral else 1))
    groups = {"single": 1, "multi": EVERY_OUTCOME}.get(asked) or int(asked)
    if groups > 1 and not program.risk.neutral:
        raise InputError("A risk measure weighs all outcomes together, so it needs one cut for all. Use --cuts single.")
    return Subproblems(
        program,
        workers=options.workers,
        scheduler=options.scheduler,
        lp_engine=options.lp_engine,
        groups=groups,
        integer_gap=min(exact_gap(program, options), 1e-4) / 4,
    )


def find_cuts(risk: Risk, groups: int, probability: Floats, status: Ints, value: Floats, slope: Floats) -> list[Cut]:
    """A feasibility cut for each of the worst infeasible outcomes, and a cut for each group that was solved whole."""
    solved = not np.count_nonzero(status)
    if solved and groups == 1:
        weights = risk.adjust(probability, value)
        return [Cut(0, float(weights @ value), weights @ slope, slice(0, len(value)), weights)]
    if (status == UNBOUNDED).any():
        raise MayBeUnbounded
    infeasible = np.flatnonzero(status == INFEASIBLE)
    worst = infeasible[np.argsort(-value[infeasible], kind="stable")][: groups + FEASIBILITY_CUTS].tolist()
    cuts = [Cut(FEASIBILITY, value[k], slope[k], slice(k, k + 1), np.ones(1)) for k in worst]
    starts = outcome_groups(len(value), groups).tolist()
    for group, among in enumerate(map(slice, starts, [*starts[1:], len(value)])):
        if solved or (status[among] == OPTIMAL).all():
            weights = probability[among]
            cuts.append(Cut(group, float(weights @ value[among]), weights @ slope[among], among, weights))
    return cuts


def add_cuts(pool: CutPool, state: Floats, cuts: list[Cut]) -> list[tuple[int, Cut]]:
    """Add those that tell the pool something new at this state, and return them with their numbers."""
    known = pool.highest(state)
    return [
        (pool.add(cut.height - float(cut.slope @ state), cut.slope, cut.group), cut)
        for cut in cuts
        if _is_news(cut, known)
    ]


def new_cuts(pool: CutPool, states: Floats, cuts: Sequence[list[Cut]]) -> Cuts:
    """Of the cuts at each state, those that tell the pool something new there. The pool is left as it is."""
    found = []
    for state, own in zip(states, cuts, strict=True):
        known = pool.highest(state)
        found += [(cut.height - float(cut.slope @ state), cut.slope, cut.group) for cut in own if _is_news(cut, known)]
    intercept, slope, group = zip(*found, strict=True) if found else ((), (), ())
    return Cuts(np.array(intercept), np.reshape(slope, (len(found), len(pool.slope))), np.array(group, dtype=np.int32))


def _is_news(cut: Cut, known: Floats) -> bool:
    return cut.height - known[cut.group] > NOISE + ROUNDING * abs(cut.height)


def stored_cuts(subproblems: Subproblems) -> dict[int, Cuts]:
    copies = {id(pool): pool.since() for pool in set(subproblems.pools.values())}
    return {node: copies[id(pool)] for node, pool in sorted(subproblems.pools.items()) if pool.groups}
