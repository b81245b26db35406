"""Risk measures. Each only reweights the outcomes of one branching."""

from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Floats, Ints


@dataclass(frozen=True)
class Risk:
    """(1 − weight) × mean + weight × the mean of the costliest `tail` share. A tail of 0 is the costliest alone.

    With `regret`, the measure is instead the greatest regret over whole paths, which is not nested.

    >>> Risk(weight=0.5, tail=0.25).adjust(np.array([0.5, 0.5]), cost=np.array([9.0, 1.0]))
    array([0.75, 0.25])
    """

    weight: float = 0.0
    tail: float = 1.0
    regret: bool = False

    @classmethod
    def named(cls, name: str, cvar_level: float = 0.95, cvar_weight: float = 0.5) -> "Risk":
        return {
            "expectation": cls(),
            "cvar": cls(cvar_weight, 1 - cvar_level),
            "worst_case": cls(1.0, 0.0),
            "regret": cls(regret=True),
        }[name]

    @property
    def neutral(self) -> bool:
        return not self.regret and (self.weight == 0 or self.tail == 1)

    def adjust(self, probability: Floats, cost: Floats, branching: Ints | None = None) -> Floats:
        """Weights whose sum with `cost` is the measure. `branching` numbers the group that each outcome is in."""
        if self.neutral:
            return probability
        if branching is None:
            branching = np.zeros(len(cost), dtype=int)
        worst_first = np.lexsort((-cost, branching))
        opens = np.diff(branching[worst_first], prepend=-1) != 0
        in_tail = np.empty(len(cost))
        if self.tail == 0:
            in_tail[worst_first] = opens
        else:
            mass = probability[worst_first]
            before = mass.cumsum() - mass
            before -= before[opens][opens.cumsum() - 1]
            in_tail[worst_first] = np.clip(self.tail - before, 0, mass) / self.tail
        return (1 - self.weight) * probability + self.weight * in_tail
