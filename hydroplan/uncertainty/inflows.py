"""How the record of inflows is used. The model knows only `InflowModel`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, InflowRecord
from hydroplan.errors import InputError
from hydroplan.program.graph import Factor
from hydroplan.uncertainty.nodes import Graph

# (period, inflows by outcome and recorded reservoir, in `inflow_unit`) -> entries of that period's stage, and values
Placement = Callable[[int, Floats], tuple[Ints, Floats]]


class InflowModel(Protocol):
    def attach(self, graph: Graph, place: Placement) -> Graph:
        """The graph with the record's uncertainty in it. A node's own outcomes stay its first factor."""


@dataclass(frozen=True, eq=False)
class IndependentYears:
    """Each period draws one whole year's row for its season, all years equally likely."""

    record: InflowRecord
    season_of: dict[int, int]

    def attach(self, graph: Graph, place: Placement) -> Graph:
        labels = tuple(map(str, self.record.years))
        evenly = np.full(len(labels), 1 / len(labels))
        factors = {
            period: Factor(*place(period, self.record.values[:, season]), evenly, labels, name="Inflow history")
            for period, season in self.season_of.items()
        }
        nodes = (
            replace(node, factors=(*node.factors, factors[origin.period]))
            if origin is not None and origin.period in factors
            else node
            for node, origin in zip(graph.nodes, graph.origins, strict=True)
        )
        return replace(graph, nodes=tuple(nodes))


def inflow_model(case: CheckedCase) -> InflowModel | None:
    """None where no period is drawn from a record."""
    if case.history is None or not case.history.drawn_periods:
        return None
    if (name := case.settings["inflow_model"]) != "independent":
        place = case.locate("Settings", "inflow_model", "value")
        raise InputError(f"{place}: inflow_model '{name}' is not available. Use 'independent'.")
    return IndependentYears(case.history, drawn_seasons(case))


def drawn_seasons(case: CheckedCase) -> dict[int, int]:
    """For each period that is drawn from the record, the position of its season there."""
    if case.history is None:
        return {}
    seasons = case.periods.drop_duplicates("period")["season"].tolist()
    return {period: case.history.seasons.index(seasons[period]) for period in case.history.drawn_periods}
