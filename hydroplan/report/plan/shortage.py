"""Demand that is not served, and every other penalty that the plan pays."""

from typing import TYPE_CHECKING

from hydroplan.report import plots
from hydroplan.report.colours import RED
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.plan.averages import names, on_average, unserved_mwh
from hydroplan.report.words import kind_in_words
from hydroplan.results import Result
from hydroplan.results.headline import negligible_mw

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shortage(result: Result) -> Section:
    parts: list[Part] = []
    if result.headline["shortage_probability"] and result.hours.sizes["period"] > 1:
        parts.append(_by_period(result))
    if len(result.penalties):
        parts.append(
            "A penalty is the price that the case sets on breaking a limit. The plan pays these, which are part of "
            "its cost."
        )
        grouped = result.penalties.groupby(["kind", "name", "unit"], sort=False, as_index=False).agg(
            periods=("period", "nunique"),
            first_period=("period", "first"),
            highest_chance=("probability", "max"),
            amount=("expected_amount", "sum"),
            cost=("expected_cost", "sum"),
        )
        order = ["kind", "name", "periods", "first_period", "highest_chance", "amount", "unit", "cost"]
        frame = grouped[order].sort_values("cost", ascending=False).assign(kind=grouped["kind"].map(kind_in_words))
        units = {"highest_chance": "%", "cost": result.currency}
        note = f"The chance is that of the worst period.{on_average(result)} Every period is in tables/penalties.csv."
        parts.append(Table("penalties_paid", "Penalties paid", frame, units, note, in_csv=False))
    return Section("Shortage and penalties", parts)


def _by_period(result: Result) -> Chart:
    energy, probability = unserved_mwh(result), result.probability.values
    views = {"Unserved energy": (probability @ energy, "MWh")}
    if len(probability) > 1:
        is_short = (result.unserved.values > negligible_mw(result.built.inputs)).any(axis=(2, 3))
        views["Chance of any shortage"] = (probability @ is_short, "%")

    def draw(figure: "Figure") -> None:
        for axes, (values, unit) in zip(plots.panels(figure, list(views)), views.values(), strict=True):
            plots.stack(axes, {"unserved": values}, {"unserved": RED})
            plots.label_steps(axes, names(result.hours, "period"))
            plots.label_values(axes, unit)

    return Chart("shortage", "Shortage by period", draw, on_average(result), 2.6)
