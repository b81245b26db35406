"""Where trickling beats HiGHS, as measured by studies/benchmarks/crossover.py.

A pivot on a dense inverse costs up to rows², and HiGHS's sparse factors about rows. The limits lie well short of where
the two draw level, since that moves with the processor's cache.
"""

from hydroplan.arrays import Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.trickling.form import form_rows

MOST_ROWS_INVERTING_OFTEN = 260
MOST_ROWS_INVERTING_SELDOM = 350
LPS_THAT_REPAY_AN_INVERSION = 8


def pays(stage: Stage, groups: int, entries: Ints, lps_per_call: float) -> bool:
    """Whether the kernel is the faster engine for batches of this size that change these entries."""
    size = form_rows(stage, groups) + groups  # a group's row is dense, and changes its cut in nearly every LP
    if size <= MOST_ROWS_INVERTING_OFTEN:
        return True
    if size > MOST_ROWS_INVERTING_SELDOM or lps_per_call < LPS_THAT_REPAY_AN_INVERSION:
        return False
    # The basis is inverted once a call, and again whenever a coefficient of a basic column changes.
    at = stage.layout.coefficient
    coefficients = entries[(entries >= at.start) & (entries < at.stop)] - at.start
    return not stage.own[stage.coefficient_columns[coefficients]].any()
