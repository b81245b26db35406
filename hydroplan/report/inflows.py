"""The inflow model against its record: means, deviations, correlations and droughts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, GREY, ORANGE
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.words import amount, counted, listed, number
from hydroplan.results import Result
from hydroplan.results.inflows import InflowFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 3  # the tables have every river
SIDES = {"Record": BLUE, "Model": ORANGE}


def inflows(result: Result) -> Section:
    if (model := result.built.inputs.inflow_model) is None or result.built.inputs.is_mean:
        return Section("Inflow model", [])
    fit, record = InflowFit(model), model.record
    table = result.built.case.reservoirs.loc[list(record.reservoirs)]
    units = [rate or f"{unit} a period" for rate, unit in zip(table["inflow_unit"], table["unit"], strict=True)]
    size = record.values.mean(axis=(0, 1))
    shown = np.sort(np.argsort(-size, kind="stable")[:MOST_PANELS]).tolist()
    others = f" These are the largest {len(shown)} of {len(size)} rivers." * (len(size) > len(shown))

    def by_river(name: str, title: str, caption: str, draw_one: Callable[["Axes", int], plots.Legend]) -> Chart:
        def draw(figure: "Figure") -> None:
            panels = plots.panels(figure, [record.reservoirs[river] for river in shown])
            drawn = [draw_one(axes, river) for axes, river in zip(panels, shown, strict=True)]
            plots.legend(figure, drawn[0])

        return Chart(name, title, draw, caption + others, plots.panels_height_in(len(shown)))

    def seasons(axes: "Axes", river: int) -> plots.Legend:
        drawn = _pair(axes, [own.mean[:, river] for own in fit.seasonal], "{}: mean")
        deviations = [own.deviation[:, river] for own in fit.seasonal]
        drawn |= _pair(axes, deviations, "{}: deviation", linestyle="--")
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        plots.label_steps(axes, record.seasons)
        plots.label_values(axes, units[river])
        return drawn

    def persistence(axes: "Axes", river: int) -> plots.Legend:
        drawn = _pair(axes, [own.lag_correlation[:, river] for own in fit.seasonal])
        axes.set_ylim(min(-0.1, axes.get_ylim()[0]), 1.02)
        plots.label_steps(axes, record.seasons)
        return drawn

    def droughts(axes: "Axes", river: int) -> plots.Legend:
        at_least = _at_least(fit)[:, :, river]
        longest = max(2, int((at_least >= 0.005).any(axis=0).sum()))
        drawn = _pair(axes, list(at_least[:, :longest]))
        plots.label_steps(axes, [str(length + 1) for length in range(longest)])
        plots.label_values(axes, "%")
        axes.set_xlabel("Seasons")
        return drawn

    parts: list[Part] = [
        _description(fit),
        _overview(fit),
        by_river("inflow_seasons", "Mean and standard deviation by season", "", seasons),
        by_river("inflow_persistence", "Correlation with the season before", "", persistence),
        by_river("inflow_droughts", "Droughts that last at least so long", _DROUGHT, droughts),
        *_cross_correlations(fit),
        _by_season(fit, units),
        _drought_table(fit),
        *_transitions(model),
    ]
    return Section("Inflow model", parts)


_DROUGHT = "A drought is a run of seasons below the record's mean."


def _description(fit: InflowFit) -> str:
    model, found = fit.model, fit.model.findings()
    years = f"{counted(len(model.record.years), 'recorded year')} ({model.record.years[0]} to {model.record.years[-1]})"
    if model.name == "par":
        orders = np.array(list(found["orders"].values()))
        scaled = [river for river, errors in found["errors"].items() if errors == "proportional"]
        text = f"Inflows follow a periodic autoregression fitted to {years}, with up to {counted(orders.max(), 'lag')}."
        if regions := found.get("regions"):
            text += (
                f" Rivers look back on the summed inflows of {counted(len(regions), 'region')}, not on their own, so "
                "droughts that span a region last as recorded, and those of one river end too soon."
            )
        return text + f" At {listed(scaled)} its errors are proportional, so no inflow turns negative." * bool(scaled)
    if model.name == "markov":
        return f"Inflows move between {counted(max(found['states']), 'state')} from dry to wet, fitted to {years}."
    if model.name == "tree":
        return (
            f"Inflows follow a tree of shape {found['shape']}, which branches at {listed(found['branches_at'])}. It "
            f"was reduced from {counted(found['sequences'], 'sequence')} of {years}. The distance lost is "
            f"{number(found['distance'], 3)} standard deviations, or {amount(found['distance_share'], '%')} of what a "
            "single path would lose. Between branchings the plan knows the inflows to come, which flatters it."
        )
    return (
        f"Each period draws one of {years}, whatever came before. Where the record's droughts last longer than the "
        "model's, this understates the risk: set inflow_model to par."
    )


def _overview(fit: InflowFit) -> Table:
    recorded, modelled = fit.seasonal
    lengths = np.arange(1, fit.droughts.shape[1] + 1) @ fit.droughts
    frame = {
        "reservoir": fit.model.record.reservoirs,
        "error_in_mean": _largest(modelled.mean / _nonzero(recorded.mean) - 1),
        "error_in_deviation": _largest(modelled.deviation / _nonzero(recorded.deviation) - 1),
        "error_in_lag_correlation": _largest(modelled.lag_correlation - recorded.lag_correlation),
        "error_in_cross_correlation": _largest(np.concatenate(modelled.cross_correlation - recorded.cross_correlation)),
        "mean_drought_in_record": lengths[0].round(2),
        "mean_drought_in_model": lengths[1].round(2),
    }
    units = dict.fromkeys(list(frame)[1:3], "%") | dict.fromkeys(list(frame)[5:], "seasons")
    sampled = " The model's figures come from a long synthetic series, so each has a little noise."
    note = "Each error is that of the worst season." + sampled * (fit.model.name != "tree")
    return Table("inflow_fit", "Model against record", pd.DataFrame(frame), units, note)


def _by_season(fit: InflowFit, units: list[str]) -> Table:
    record, found = fit.model.record, fit.model.findings()
    frame = pd.MultiIndex.from_product([record.reservoirs, record.seasons], names=["reservoir", "season"]).to_frame(
        False
    )
    frame["unit"] = np.repeat(units, len(record.seasons))
    for name in ("mean", "deviation", "lag_correlation"):
        for side, own in zip(SIDES, fit.seasonal, strict=True):
            frame[f"{side.lower()}_{name}"] = getattr(own, name).T.ravel()
    if "orders" in found:
        frame["order"] = np.ravel(list(found["orders"].values()))
    note = "The mean, the standard deviation, and the correlation with the season before."
    note += " The order is the number of lags." * ("order" in frame)
    return Table("inflow_seasons", "Inflows by season", frame.dropna(subset="record_mean"), note=note, on_page=False)


def _cross_correlations(fit: InflowFit) -> list[Part]:
    record = fit.model.record
    first, second = np.triu_indices(len(record.reservoirs), 1)
    frame = pd.DataFrame(
        {
            "reservoir": np.repeat(np.array(record.reservoirs, dtype=object)[first], len(record.seasons)),
            "other_reservoir": np.repeat(np.array(record.reservoirs, dtype=object)[second], len(record.seasons)),
            "season": np.tile(np.array(record.seasons, dtype=object), len(first)),
        }
    )
    for side, own in zip(SIDES, fit.seasonal, strict=True):
        frame[side.lower()] = own.cross_correlation[:, first, second].T.ravel()
    if (frame := frame.dropna(subset="record")).empty:
        return []

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        axes.axline((0, 0), slope=1, color=GREY, linewidth=1)
        axes.plot(frame["record"], frame["model"], "o", color=BLUE, markersize=3, alpha=0.6)
        least = min(0, frame[["record", "model"]].min().min()) - 0.05
        axes.set(xlabel="Record", ylabel="Model", xlim=(least, 1), ylim=(least, 1), aspect="equal")

    title, caption = "Correlation between rivers", "A point for each pair and season. On the line, the two agree."
    few = len(frame) <= 5000
    note = "Between two rivers' inflows in the same season."
    table = Table("inflow_cross_correlations", title, frame, note=note, on_page=False, in_workbook=few)
    return [Chart("inflow_cross_correlations", title, draw, caption, 3.2), table]


def _drought_table(fit: InflowFit) -> Table:
    lengths = range(1, fit.droughts.shape[1] + 1)
    frame = pd.MultiIndex.from_product([fit.model.record.reservoirs, lengths], names=["reservoir", "seasons"]).to_frame(
        False
    )
    frame["record"], frame["model"] = (shares.T.ravel() for shares in _at_least(fit))
    note = f"The share of droughts that last at least so many seasons. {_DROUGHT}"
    frame = frame[(frame["record"] > 0) | (frame["model"] > 0)]
    return Table("inflow_droughts", "Drought lengths", frame, {"record": "%", "model": "%"}, note, on_page=False)


def _transitions(model: Any) -> list[Part]:
    if model.name != "markov":
        return []
    rows = [
        (name, before, state, chance)
        for season, name in enumerate(model.record.seasons)
        for before, chances in zip(model.state_names(season - 1), model.transitions[season], strict=True)
        for state, chance in zip(model.state_names(season), chances, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["season", "state_before", "state", "probability"])
    return [Table("inflow_transitions", "Inflow transitions", frame, {"probability": "%"}, on_page=False)]


def _pair(axes: "Axes", values: list[Floats], label: str = "{}", **style: Any) -> plots.Legend:
    """The record's line is the wider, so that it shows where the two coincide."""
    marker = "o" if len(values[0]) <= 4 else ""
    return {
        label.format(side): axes.plot(own, color=colour, linewidth=width, marker=marker, ms=2 * width + 1, **style)[0]
        for (side, colour), own, width in zip(SIDES.items(), values, (2.6, 1.3), strict=True)
    }


def _at_least(fit: InflowFit) -> Floats:
    return fit.droughts[:, ::-1].cumsum(axis=1)[:, ::-1].clip(max=1)


def _nonzero(values: Floats) -> Floats:
    return np.where(values == 0, np.nan, values)


def _largest(errors: Floats) -> Floats:
    return np.fmax.reduce(abs(errors), axis=0).round(3)
