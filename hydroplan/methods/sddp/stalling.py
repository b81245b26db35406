"""When to give up with integers: cuts see only their linear relaxation, so the lower bound stops short."""

import math
from dataclasses import dataclass, field

from hydroplan.methods.core.monitor import relative_gap
from hydroplan.program.graph import Program

LEAST_IDLE, IDLE_SHARE = 20, 1 / 3  # iterations with no new cut, and that as a share of those done
LEAST_FLAT, FLAT_SHARE = 100, 0.01  # iterations done, and the share of the gap that their later half may have closed
BY_INTEGERS = (
    "Cuts see only the linear relaxation of integer decisions after the first period, so the gap cannot close by "
    "training. The optimum lies between the bounds. Use --method extensive if the tree is small, relax the integers "
    "(commitment), or accept this gap with --gap."
)


def has_later_integers(program: Program) -> bool:
    """The root's are solved exactly, as no cut is made from it."""
    return any(node.stage.integer.any() for node in program.nodes[1:])


@dataclass
class Stall:
    """A large tree meets new states for ever, so a bound that has long been flat counts too."""

    gap: float
    _cuts: int = -1
    _idle: int = 0
    _bounds: list[float] = field(default_factory=list)

    def reached(self, lower: float, cuts: int) -> bool:
        """After each iteration."""
        self._idle, self._cuts = self._idle + 1 if cuts == self._cuts else 0, cuts
        self._bounds.append(lower)
        done = len(self._bounds)
        flat = done >= LEAST_FLAT and relative_gap(self._bounds[done // 2], lower) <= FLAT_SHARE * self.gap
        return math.isfinite(lower) and (flat or self._idle >= max(LEAST_IDLE, IDLE_SHARE * done))
