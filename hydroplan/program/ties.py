"""What a model prefers where several answers are equally good."""

from dataclasses import dataclass

import numpy as np

from hydroplan.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Ties:
    """Of one stage. Duals price more demand rather than less, and a store is kept rather than spilled."""

    demand: Floats  # by row: the sign of what more demand adds to its bounds
    keep: Floats  # by column: what a unit that is stored counts for
    movable: Bools  # by column: it may change to that end
    spills: Ints  # (2, any number): the column of a spill, and of the store that it leaves
    spills_freely: Bools  # by column: a store that can be rid of any amount later, at no cost

    @property
    def is_spill(self) -> Bools:
        return np.isin(np.arange(len(self.keep)), self.spills[0])
