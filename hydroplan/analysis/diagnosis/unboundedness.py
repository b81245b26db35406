"""What can earn without limit in a case whose cost has no floor."""

import numpy as np

from hydroplan.case.checked import CheckedCase
from hydroplan.case.means import Means
from hydroplan.case.places import first_few
from hydroplan.case.projects import projects_of
from hydroplan.case.schema import DEFINED_IN, DIVERSIONS
from hydroplan.case.schema.investment import POWER


def endless_gains(case: CheckedCase) -> list[str]:
    """Candidates with no limit that are paid to be built or to run, and other rewards on what has no limit."""
    means, found, others = Means(case), [], []

    def is_ever_negative(kind: str, column: str) -> np.ndarray:
        table, series = case.components[kind], case.series.get(f"{DEFINED_IN[kind].name}.{column}")
        negative = (table[column] < 0).to_numpy() if column in table else np.zeros(len(table), dtype=bool)
        if series:
            negative = negative | table.index.isin(np.array(series.columns)[(series.values < 0).any(axis=(0, 1))])
        return negative

    for kind, table in case.components.items():
        if "max_new_mw" not in table:
            continue
        paid_to_run = is_ever_negative(kind, "cost_per_mwh") | is_ever_negative(kind, "no_load_cost_per_h")
        if kind == "generator":
            paid_to_run |= means.running_cost_per_mwh.sum(axis=1).to_numpy() < 0
        paid_to_build = projects_of(case, kind, POWER).least_cost < 0
        for row in np.flatnonzero(np.isinf(means.most_new_mw(kind))).tolist():
            place = means.at(kind, table.index[row], "max_new_mw")
            if paid_for := "be built" if paid_to_build[row] else "run" if paid_to_run[row] else "":
                found.append(
                    f"{place}: any amount can be built, and it is paid to {paid_for}. "
                    "Give it a max_new_mw, or correct the sign of its cost."
                )
            else:
                others.append(f"{place}: any amount can be built. If that earns more than it costs, limit it.")
    for name in case.fuels.index[is_ever_negative("fuel", "price") & np.isinf(means.column("fuel", "max_purchase"))]:
        found.append(
            f"{means.at('fuel', name, 'max_purchase')}: any amount can be bought at a negative price. Limit it."
        )
    rewarded = is_ever_negative("reservoir", "spill_cost").any()
    rewarded |= any(is_ever_negative(kind, "cost").any() for kind in DIVERSIONS)
    for name in case.reservoirs.index[rewarded & ~np.isnan(means.column("reservoir", "missing_water_cost"))]:
        found.append(
            f"{means.at('reservoir', name, 'missing_water_cost')}: any amount of water can be bought, and a spill or a "
            "waterway is paid for it. Raise this price above that reward."
        )
    found = found or others
    return first_few(range(len(found)), found.__getitem__, "Also")
