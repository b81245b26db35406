"""What was made of the dated series and of the record, beside what was given."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.checked import CheckedCase
from hydroplan.case.dated.summary import Durations, Kept
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, NAVY
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.system.overview import Overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 1500


def dated_series(overview: Overview) -> Section:
    case = overview.case
    dated, parts = case.dated, list[Part]()
    if dated.demand and dated.modelled_demand:
        parts += [
            _duration_curves(case, dated.demand, dated.modelled_demand),
            _by_year(case, dated.demand, dated.modelled_demand),
        ]
    if dated.columns:
        parts.append(_columns(dated.columns))
    if case.history and (dated.record or case.settings["start"]):
        parts.append(_record(case))
    return Section("What was made of the dated data", parts)


def _curve(demand: Durations, period: int | None) -> tuple[Floats, Floats]:
    """The edges of its steps, in per cent of the time, and their heights."""
    own = np.flatnonzero(demand.period == period) if period is not None else np.arange(len(demand.mw))
    own = own[np.argsort(-demand.mw[own], kind="stable")]
    ends = 100 * demand.hours[own].cumsum() / demand.hours[own].sum()
    shown = np.unique(np.linspace(0, len(own) - 1, MOST_POINTS).round().astype(int))
    return np.append(0, ends[shown]), demand.mw[own[shown]]


def _duration_curves(case: CheckedCase, given: Durations, modelled: Durations) -> Chart:
    names, peak = case.periods["period"].unique(), int(given.period[given.mw.argmax()])
    shown: dict[str, int | None] = {"The whole horizon": None}
    if len(names) > 1:
        shown[f"{names[peak]}, which has the peak"] = peak

    def draw(figure: "Figure") -> None:
        drawn = {}
        for axes, period in zip(plots.panels(figure, list(shown)), shown.values(), strict=True):
            (edges, heights), (steps, levels) = _curve(given, period), _curve(modelled, period)
            drawn["as modelled"] = axes.stairs(levels, steps, fill=True, color=BLUE, alpha=0.35, linewidth=0)
            drawn["as given"] = axes.stairs(heights, edges, baseline=None, color=NAVY, linewidth=1.5)
            axes.set(xlim=(0, 100), xlabel="% of the time")
            plots.label_values(axes, "MW")
        plots.legend(figure, drawn)

    return Chart("load_duration", "Load duration curve", draw, "The dated columns of Demand together, before growth.")


def _by_year(case: CheckedCase, given: Durations, modelled: Durations) -> Table:
    years = case.periods.drop_duplicates("period")["year"].to_numpy()

    def totals(demand: Durations) -> pd.DataFrame:
        frame = pd.DataFrame({"year": years[demand.period], "gwh": demand.mw * demand.hours / 1000, "mw": demand.mw})
        return frame.groupby("year").agg({"gwh": "sum", "mw": "max"})

    whole, kept = totals(given), totals(modelled)
    shares = kept / whole.where(whole != 0)
    frame = pd.DataFrame(
        {
            "year": whole.index.astype(str),
            "energy": whole["gwh"].to_numpy(),
            "energy_kept": shares["gwh"].to_numpy(),
            "peak": whole["mw"].to_numpy(),
            "highest_block": kept["mw"].to_numpy(),
            "peak_kept": shares["mw"].to_numpy(),
        }
    )
    units = {"energy": "GWh", "energy_kept": "%", "peak": "MW", "highest_block": "MW", "peak_kept": "%"}
    remedy = (
        "give the first of Blocks a smaller share" if case.periods["period"].duplicated().any() else "add load levels"
    )
    note = f"To keep more of the peak, {remedy}." * (case.settings["blocks"] == "load_levels")
    return Table("demand_kept", "Dated demand, and what the blocks keep of it", frame, units, note)


def _columns(columns: list[Kept]) -> Table:
    def share(part: float, whole: float) -> float:
        return part / whole if whole else np.nan

    rows = [
        (
            f"{kept.sheet}: {kept.column}",
            kept.step,
            kept.dates.removeprefix("from ") + " (profile)" * kept.is_profile,
            share(kept.modelled_mean, kept.mean),
            share(kept.modelled_peak, kept.peak),
            share(kept.error, abs(kept.mean)),
        )
        for kept in columns
    ]
    frame = pd.DataFrame(rows, columns=["series", "step", "dates", "mean_kept", "peak_kept", "hourly_error"])
    frame = frame[["series", "step", "mean_kept", "peak_kept", "hourly_error", "dates"]]
    note = "The hourly error is the root mean square of a block's value less each hour's own, over the mean."
    return Table("dated_series", "Dated series", frame, dict.fromkeys(list(frame)[2:5], "%"), note)


def runs(years: list[int]) -> str:
    """
    >>> runs([1990, 1991, 1992, 1995]), runs([])
    ('1990-1992, 1995', 'none')
    """
    parts = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1) if years else []
    return ", ".join(f"{part[0]}-{part[-1]}" if len(part) > 1 else str(part[0]) for part in parts) or "none"


def _record(case: CheckedCase) -> Table:
    record = case.history
    assert record
    dated = {own.reservoir: own for own in case.dated.record}
    frame = pd.DataFrame(
        [
            {
                "reservoir": name,
                "step": dated[name].step if name in dated else "season",
                "years_used": runs(list(record.years)),
                "dropped_for_its_gaps": runs(
                    [year for year, values in record.incomplete.items() if np.isnan(values[:, column]).any()]
                ),
                "means_mended": dated[name].mended if name in dated else 0,
            }
            for column, name in enumerate(record.reservoirs)
        ]
    )
    note = "A gap in any river drops the year for all. A mended mean lacks at most a tenth of its days."
    return Table("record_years", "Years of Inflow history", frame, note=note)
