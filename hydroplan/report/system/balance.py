"""Demand against what exists, in energy and in capacity, year by year."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hydroplan.case.service import in_years
from hydroplan.report import plots
from hydroplan.report.colours import BLUE, INK, ORANGE, PALETTE
from hydroplan.report.document import Chart, KeyFigure, Section, Table
from hydroplan.report.system.overview import Overview
from hydroplan.report.words import amount, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = {"hydro": BLUE, "generators": ORANGE, "batteries": PALETTE[3]}


def key_figures(overview: Overview) -> list[KeyFigure]:
    case, hours, mean_mw = overview.case, overview.hours.sum(), overview.mean(overview.demand_mw)
    first_mw, last_mw = (sum(mw[at].sum() for mw in overview.capacity_mw.values()) for at in (0, -1))
    generators, plants = (int((overview.capacity_mw[kind][0] > 0).sum()) for kind in ("generator", "plant"))
    units = f"{counted(generators, 'generator')}, {counted(plants, 'hydro plant')}"
    units += f" at the start; {amount(last_mw, 'MW')} at the end" * bool(last_mw != first_mw)
    figures = [
        KeyFigure("Horizon", hours, "hours", counted(len(overview.means.periods), "period")),
        KeyFigure("Peak demand", overview.demand_mw.max(), "MW", f"in the highest block; mean {mean_mw:,.0f} MW"),
        KeyFigure("Existing capacity", first_mw, "MW", units),
    ]
    if len(case.plants) and (demand_mwh := overview.hours @ overview.demand_mw) > 0:
        hydro_mwh = sum(map(overview.hydro_mwh, np.unique(overview.years)))
        figures.append(KeyFigure("Hydro could meet", hydro_mwh / demand_mwh, "%", "of demand, on mean inflows"))
        stored_mwh = float(overview.useful_storage @ overview.rivers.stored_mwh_per_unit)
        figures.append(
            KeyFigure("Storage", stored_mwh, "MWh", f"{stored_mwh / demand_mwh * hours / 24:,.3g} days of demand")
        )
    return figures


def balance(overview: Overview) -> Section:
    years = [_year(overview, year) for year in np.unique(overview.years)]
    energy, capacity = (_without_empty(pd.DataFrame(rows)) for rows in zip(*years, strict=True))

    energy_unit = "TWh" if energy["demand"].max() >= 1e5 else "GWh"
    if energy_unit == "TWh":
        energy[[name for name in ("demand", *COLOURS) if name in energy]] /= 1000

    def draw(figure: "Figure") -> None:
        drawn: plots.Legend = {}
        sides = (energy, "demand", energy_unit), (capacity, "peak_demand", "MW")
        for axes, (frame, demand, unit) in zip(plots.panels(figure, ["Energy", "Capacity"]), sides, strict=True):
            drawn |= plots.stack(axes, {name: frame[name].to_numpy() for name in COLOURS if name in frame}, COLOURS)
            drawn["demand"] = axes.plot(frame[demand].to_numpy(), "o-", color=INK, markersize=5)[0]
            axes.autoscale()
            axes.set_ylim(bottom=min(0, frame[demand].min()))
            plots.label_steps(axes, [str(year) for year in frame.get("year", ["horizon"])])
            plots.label_values(axes, unit)
        plots.legend(figure, drawn)

    shares = {"margin": "%"}
    return Section(
        "Balance",
        [
            Chart(
                "balance", "Demand against what exists", draw, "On mean data, with no candidates and no network.", 2.9
            ),
            Table(
                "energy_balance",
                "Energy",
                energy,
                dict.fromkeys(("demand", *COLOURS), energy_unit) | shares,
                "Hydro is what steady mean inflows would give, with nothing drawn from storage. Generators run all "
                "that availability and outages allow. The margin is their sum beyond demand.",
            ),
            Table(
                "capacity_balance",
                "Capacity",
                capacity,
                dict.fromkeys(("peak_demand", "available_at_peak", *COLOURS), "MW") | shares,
                "The margin is what is available in the block of peak demand, beyond that demand.",
            ),
        ],
    )


def comings_and_goings(overview: Overview) -> Section:
    frame = overview.comings_and_goings
    frame = frame.iloc[np.fmin(in_years(frame["in_service"]), in_years(frame["retires"])).argsort(kind="stable")]
    note = "Each counts from in_service until retires, here and in the balance above."
    table = Table("comings_and_goings", "In service and retiring", frame, {"capacity_mw": "MW"}, note)
    return Section("What comes and goes", [table] * bool(len(frame)))


def _year(overview: Overview, year: int) -> tuple[dict[str, float], dict[str, float]]:
    blocks = np.flatnonzero(overview.years == year)
    hours, peak = overview.hours[blocks], blocks[overview.demand_mw[blocks].argmax()]
    demand, hydro = hours @ overview.demand_mw[blocks] / 1e3, overview.hydro_mwh(year) / 1e3
    generators = hours @ overview.available_mw["generator"][blocks].sum(axis=1) / 1e3
    energy = {"year": year, "hours": hours.sum(), "demand": demand, "hydro": hydro, "generators": generators}
    existing = {kind: mw[peak].sum() for kind, mw in overview.capacity_mw.items()}
    available = sum(mw[peak].sum() for mw in overview.available_mw.values()) + existing["battery"]
    capacity = {"year": year, "peak_demand": overview.demand_mw[peak], "hydro": existing["plant"]}
    capacity |= {"generators": existing["generator"], "batteries": existing["battery"], "available_at_peak": available}
    return (
        energy | {"margin": _margin(hydro + generators, demand)},
        capacity | {"margin": _margin(available, overview.demand_mw[peak])},
    )


def _without_empty(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=[name for name in ("year", *COLOURS) if name in frame and not frame[name].any()])


def _margin(supply: float, demand: float) -> float:
    return supply / demand - 1 if demand > 0 else np.nan
