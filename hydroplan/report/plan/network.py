"""The network: how hard its lines work, where it is congested, and which lines are new."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroplan.model.network.losses import has_losses
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, GREEN, GREY, INK, ORANGE, RED
from hydroplan.report.document import Chart, Section, Table
from hydroplan.report.layout import positions
from hydroplan.report.plan.averages import expected_mwh, hours, names, on_average
from hydroplan.report.plan.yearly import mean_year, yearly_means, yearly_table
from hydroplan.report.words import amount, counted, shortened
from hydroplan.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OFTEN = 0.05  # of the hours
RENT = "Congestion rent is the worth of what a line delivers, less that of what it takes in, at the buses' prices."
MOST_NAMED_BUSES, MOST_LISTED = 40, 15
UNITS = dict.fromkeys(("mean_loading", "hours_at_limit", "chance_of_building"), "%") | {"mean_flow": "MW"}


def network(result: Result) -> Section:
    if not result.flows.size:
        return Section("Network", [])
    lines = _lines(result)
    congested = lines[lines["hours_at_limit"] >= OFTEN]
    text = f"No line is at its limit in as much as {amount(OFTEN, '%')} of the hours."
    if not lines["hours_at_limit"].any():
        text = "No line reaches its limit."
    if len(congested):
        text = (
            f"Of {counted(len(lines), 'line')}, {len(congested):,} {'is' if len(congested) == 1 else 'are'} congested: "
        )
        text += f"at the limit in {amount(OFTEN, '%')} of the hours or more."
    if lost_mwh := has_losses(result.built.inputs) and expected_mwh(result, result.losses).sum():
        text += f" The network loses {amount(lost_mwh, 'MWh', 3)}."
    busiest = lines.sort_values(["hours_at_limit", "mean_loading"], ascending=False, kind="stable")
    usual, when = mean_year(result, _keys(result), {"congestion_rent": result._accounts.lines["congestion_rent"]})
    busiest, units = busiest.assign(congestion_rent=usual["congestion_rent"]), _units(result)
    note = f"The flow is positive from the first bus to the second. {RENT} {when}{on_average(result)}"
    title = "The busiest lines" if len(lines) > MOST_LISTED else "Lines"
    on_page = Table("busiest_lines", title, busiest.head(MOST_LISTED), units, note, in_workbook=False, in_csv=False)
    by_year = yearly_means(result, _keys(result), result._accounts.lines)
    in_workbook = [
        Table("line_loading", "Line loading", busiest, units, note, on_page=False, in_csv=False),
        Table("lines_by_year", "Lines", by_year, units, RENT + on_average(result), on_page=False, in_csv=False),
    ]
    return Section("Network", [text, _drawing(result, lines), on_page, *in_workbook])


def lines_table(result: Result) -> Iterator[Table]:
    if result.flows.size:
        yield yearly_table(result, "lines", _keys(result), result._accounts.lines, _units(result), RENT)


def _keys(result: Result) -> pd.DataFrame:
    return pd.DataFrame({column: names(result.flows, column) for column in ("line", "from_bus", "to_bus")})


def _units(result: Result) -> dict[str, str]:
    money = dict.fromkeys(("congestion_rent", "operating_cost", "fixed_cost"), result.currency)
    return UNITS | money | {"gwh": "GWh", "losses_gwh": "GWh"}


def _lines(result: Result) -> pd.DataFrame:
    loading, probability = result.loading, result.probability.values
    at_limit = probability @ result._accounts.lines["congested_hours"].sum(axis=1) / hours(result).sum()
    lines = _keys(result).assign(
        mean_flow=expected_mwh(result, result.flows).sum(axis=0) / hours(result).sum(),
        mean_loading=expected_mwh(result, loading).sum(axis=0) / hours(result).sum(),
        hours_at_limit=at_limit,
    )
    candidates = result.investments.isel(candidate=result.investments["kind"].values == "line")
    if candidates.size:
        chance = pd.Series(probability @ (candidates.values.sum(axis=1) > 0), names(candidates, "candidate"))
        lines["chance_of_building"] = lines["line"].map(chance)
    return lines


def _drawing(result: Result, lines: pd.DataFrame) -> Chart:
    buses = pd.Index(names(result.demand, "bus"))
    given = np.column_stack([result.demand[axis].values.astype(float) for axis in ("x", "y")])
    ends = np.column_stack([buses.get_indexer(lines[end]) for end in ("from_bus", "to_bus")])
    chance = lines.get("chance_of_building", pd.Series(np.nan, lines.index)).to_numpy()
    is_congested, loading = (lines["hours_at_limit"] >= OFTEN).to_numpy(), lines["mean_loading"].to_numpy()
    thickness = float(np.clip(9 / np.sqrt(len(buses)), 0.45, 2.2))
    exists = chance != 0
    kinds: dict[str, tuple[Any, dict[str, Any]]] = {
        "New line": (chance > 0, {"color": GREEN, "alpha": 0.45, "linewidth": 3 * thickness + 3}),
        "Not built": (~exists, {"color": GREY, "linestyle": ":", "linewidth": 0.7 * thickness}),
        "Mean loading under 40%": (exists & ~is_congested & (loading < 0.4), {"color": GREY, "linewidth": thickness}),
        "Mean loading 40% to 70%": (
            ~is_congested & (loading >= 0.4) & (loading < 0.7),
            {"color": BLUE, "linewidth": 1.3 * thickness},
        ),
        "Mean loading over 70%": (
            ~is_congested & (loading >= 0.7),
            {"color": ORANGE, "linewidth": 1.3 * thickness + 0.4},
        ),
        "Congested": (is_congested, {"color": RED, "linewidth": thickness + 1.6}),
    }

    def draw(figure: "Figure") -> None:
        axes, place = figure.add_subplot(), positions(given, ends)
        curves = _curves(place, ends)
        drawn: plots.Legend = {}
        for label, (chosen, look) in kinds.items():
            if chosen.any():
                drawn[label] = axes.plot(*curves[chosen].reshape(-1, 2).T, **look)[0]
        demand = expected_mwh(result, result.demand).sum(axis=0).clip(min=0)
        area = thickness**2 * (7 + 45 * demand / (demand.max() or 1))
        axes.scatter(
            place[:, 0], place[:, 1], s=area, color="white", edgecolors=INK, linewidths=thickness / 2, zorder=3
        )
        if len(buses) <= MOST_NAMED_BUSES:
            backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            for name, point, size in zip(buses, place, area, strict=True):
                above = (0, np.sqrt(size) / 2 + 4)
                axes.annotate(shortened(name, 20), point, above, textcoords="offset points", ha="center", bbox=backing)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.08)
        axes.set_axis_off()
        plots.legend(figure, drawn)

    caption = "Larger circles are buses with more demand."
    if np.isnan(given).any():
        caption += " This is a diagram, not a map: for a map, give every bus its x and y in the sheet Buses."
    height_in = 2.2 if len(buses) <= 2 else 4.2 if len(buses) <= 15 else 6.5
    return Chart("network", "Loading and congestion", draw, caption, height_in)


def _curves(place: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(line, point, x and y). Parallel lines bow apart, and each ends in a gap, so that many can be drawn as one."""
    ends = np.sort(ends, axis=1)
    parallel = pd.DataFrame(ends).groupby([0, 1])
    bow = 0.36 * (parallel.cumcount() - (parallel[0].transform("size") - 1) / 2).to_numpy()
    start, span = place[ends[:, 0], None], (place[ends[:, 1]] - place[ends[:, 0]])[:, None]
    along = np.append(np.linspace(0, 1, 13), np.nan)[:, None]
    return start + along * span + bow[:, None, None] * along * (1 - along) * span[..., ::-1] * [1, -1]
