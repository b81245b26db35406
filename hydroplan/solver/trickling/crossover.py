"""Where trickling beats HiGHS."""

from hydroplan.arrays import Ints
from hydroplan.program.stage import Stage
from hydroplan.solver.trickling.form import form_rows


def pays(stage: Stage, groups: int, entries: Ints, lps_per_call: float) -> bool:
    return form_rows(stage, groups) <= 300
