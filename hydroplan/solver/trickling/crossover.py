"""Where trickling beats HiGHS, as measured by studies/benchmarks/crossover.py."""

from hydroplan.arrays import Ints
from hydroplan.program.stage import Stage

MOST_ROWS = 7000
MOST_GROUPS = 128


def pays(stage: Stage, groups: int, entries: Ints, lps_per_call: float) -> bool:
    """Whether the kernel is the faster engine for batches of this size that change these entries."""
    return stage.rows <= MOST_ROWS and groups <= MOST_GROUPS
