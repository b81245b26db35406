"""A case after validation: complete, with defaults filled in and series resolved. The model reads nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.curves import HeadPoint
from hydroplan.case.dated.summary import DatedSummary
from hydroplan.case.security import Limit


@dataclass(frozen=True, eq=False)
class TreeNode:
    """One period as lived by the scenarios that cannot yet be told apart, with that period's outcomes.

    A *draw* is one outcome of one node. Draws are numbered node by node.
    """

    period: int  # position among the periods
    parent: int | None  # position among the nodes; None in the first period
    scenarios: tuple[str, ...]  # ("base",) where the case has no tree
    probability: float  # of reaching this node
    outcomes: tuple[str, ...]  # ("",) where the period has none
    outcome_probability: Floats
    first_draw: int


@dataclass(frozen=True, eq=False)
class Series:
    """What one series sheet says, after the rules on which row wins. NaN where it says nothing.

    `values` is (draw, block, column) if the sheet `varies` by scenario or outcome, else (period, block, column).
    A block is a position within its period, NaN past the period's last. A sheet with no block key has one.
    """

    columns: tuple[str, ...]
    values: Floats
    varies: bool


@dataclass(frozen=True, eq=False)
class InflowRecord:
    """The complete years of `Inflow history`, in each reservoir's `inflow_unit`."""

    years: tuple[int, ...]  # ascending, maybe with gaps
    seasons: tuple[str, ...]  # in the order of the year
    reservoirs: tuple[str, ...]
    values: Floats  # year, season, reservoir
    drawn_periods: tuple[int, ...]  # positions of the periods for which `Inflows` gives these reservoirs no values
    incomplete: Mapping[int, Floats]  # the other years, (season, reservoir) with NaN: they may hold the latest inflows
    calendar_offsets: tuple[int, ...] = ()  # by season of a water year: its calendar year less the year's name


@dataclass(frozen=True, eq=False)
class Buffer:
    """How a case was lengthened by buffer years."""

    horizon: "CheckedCase"  # as the planner gave it
    source: Ints  # by period: the one that it repeats, or itself
    lap: Ints  # by period: its buffer year, from 1; 0 within the horizon


@dataclass(frozen=True, eq=False)
class CheckedCase:
    """Every table is present, maybe with no rows, and has every column of the schema.

    Names are text. A blank with no default is NaN in a column of numbers and "" in one of text; unlimited is inf.
    """

    name: str
    sha256: str  # of the content, however the file was saved
    settings: Mapping[str, Any]  # every setting; None where blank with no default; yes and no as bool
    periods: pd.DataFrame  # a row per period and block, in time order; a blank block is "all", a blank year 0
    years: pd.DataFrame  # by year: exactly the modelled years
    # By kind, such as "bus", and then by name. Without Buses there is one bus, "system". The tiers are those in force:
    # the sheet's, one from unserved_cost_per_mwh, or none.
    components: Mapping[str, pd.DataFrame]
    lists: Mapping[str, pd.DataFrame]  # by sheet name: those whose rows are no components, in their own order
    nodes: tuple[TreeNode, ...]  # period by period
    series: Mapping[str, Series]  # by sheet name; only the sheets that the case has
    history: InflowRecord | None
    warnings: tuple[str, ...]
    # (sheet, row name, column) -> a place such as "Reservoirs!F2", or the sheet alone where there is no such cell.
    locate: Callable[[str, str, str], str]
    dated: DatedSummary = field(default_factory=DatedSummary)
    inflow_model_reason: str = ""  # why auto chose the inflow_model that the settings have
    has_variants: bool = False  # a sheet Variants, which only a study reads
    head: HeadPoint | None = None  # set once the approximation of head is refined
    secured: tuple[Limit, ...] | None = None  # ascending; set once a search for the N-1 limits that bind has begun
    buffer: Buffer | None = None  # set once the model has added buffer years to the periods, nodes and series

    @property
    def buses(self) -> pd.DataFrame:
        return self.components["bus"]

    @property
    def lines(self) -> pd.DataFrame:
        return self.components["line"]

    @property
    def generators(self) -> pd.DataFrame:
        return self.components["generator"]

    @property
    def reservoirs(self) -> pd.DataFrame:
        return self.components["reservoir"]

    @property
    def plants(self) -> pd.DataFrame:
        return self.components["plant"]

    @property
    def batteries(self) -> pd.DataFrame:
        return self.components["battery"]

    @property
    def fuels(self) -> pd.DataFrame:
        return self.components["fuel"]

    @property
    def deficit(self) -> pd.DataFrame:
        return self.components["tier"]
