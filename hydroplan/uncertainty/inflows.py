"""How the record of inflows is used."""

from dataclasses import replace

from hydroplan.case.checked import CheckedCase
from hydroplan.uncertainty.record.base import InflowModel
from hydroplan.uncertainty.record.timeline import drawn_seasons

__all__ = ["InflowModel", "drawn_seasons", "inflow_model", "with_own_lags"]


def with_own_lags(case: CheckedCase) -> CheckedCase:
    """With par as the first release had it on any number of rivers. The digest stays, as it is the same case."""
    return replace(case, settings={**case.settings, "par_regions": 0})


def inflow_model(case: CheckedCase) -> InflowModel | None:
    """None where no period is drawn from a record. The fitted models load parts of SciPy that are slow to import."""
    if case.history is None or not case.history.drawn_periods:
        return None
    match case.settings["inflow_model"]:
        case "par":
            from hydroplan.uncertainty.record.par import Par

            return Par(case)
        case "markov":
            from hydroplan.uncertainty.record.markov import Markov

            return Markov(case)
        case "tree":
            from hydroplan.uncertainty.record.tree import ReducedTree

            return ReducedTree(case)
    return InflowModel(case)
