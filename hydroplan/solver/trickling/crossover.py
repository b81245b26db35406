"""Where trickling beats HiGHS, as measured by studies/benchmarks/crossover.py.

The kernel gains most where solves stay sparse. In one large meshed network none does, and HiGHS draws level at about
2,000 equations. Inequalities count for less, as most are slack and cost the factor nothing.
"""

import numpy as np

from hydroplan.program.stage import Stage

MOST_EQUATIONS = 1500
MOST_ROWS = 6000
MOST_GROUPS = 80  # each keeps a cut tight, and the tight cuts have a dense inverse


def pays(stage: Stage, groups: int) -> bool:
    """Whether the kernel is the faster engine.

    Both engines factorise once a call, and again when a basic column changes, so only the stage's size decides.
    """
    if stage.rows > MOST_ROWS or groups > MOST_GROUPS:
        return False
    return stage.rows <= MOST_EQUATIONS or bool(np.count_nonzero(stage.row_lower == stage.row_upper) <= MOST_EQUATIONS)
