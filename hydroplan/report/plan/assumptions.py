"""What the run took as given, so that a reader can judge the answer without opening the case."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.case.names import fold, label
from hydroplan.case.schema import COMPONENTS, SETTINGS
from hydroplan.report.document import Section, Table
from hydroplan.report.plan.averages import names
from hydroplan.report.words import amount, counted, listed, per
from hydroplan.results import Result

# These shape the answer even when they are left at their defaults.
ALWAYS_SAID = (
    "discount_rate",
    "blocks",
    "commitment",
    "outages",
    "reserve_margin",
    "co2_price_per_t",
    "risk",
    "buffer_years",
)
NOT_ASSUMPTIONS = ("format_version", "name", "currency")
MOST_LISTED = 8
Row = tuple[str, str, str, str]


def assumptions(result: Result) -> Section:
    return Section("Assumptions", [_table(result, in_csv=False)])


def in_a_file(result: Result) -> Iterator[Table]:
    yield _table(result, on_page=False, in_workbook=False)


def _table(result: Result, **where: Any) -> Table:
    frame = pd.DataFrame([*_data(result), *_settings(result)], columns=["assumption", "value", "source", "meaning"])
    return Table("assumptions", "Assumptions of this run", frame, note="Other settings have their defaults.", **where)


def _data(result: Result) -> Iterator[Row]:
    inputs, case = result.built.inputs, result.built.case
    periods, price = names(result.hours, "period"), per(result.currency, "MWh")
    span = f"{counted(len(periods), 'period')}, {periods[0]}" + f" to {periods[-1]}" * (len(periods) > 1)
    yield (
        "Horizon",
        f"{span}; {amount(float(inputs.hours.sum()), 'hours', 6)}",
        "Periods",
        "A period's data are known as it begins",
    )
    if (weights := case.years["weight"]).max() > 1:
        stands_for = listed([f"{year} × {weight:g}" for year, weight in weights.items()], MOST_LISTED)
        yield "Years", stands_for, "Years", "Calendar years that each modelled year stands for"
    sizes = [(sheet.name, len(case.components[sheet.keys[0]])) for sheet in COMPONENTS if sheet.keys[0] != "tier"]
    yield "System", ", ".join(f"{name}: {count:,}" for name, count in sizes if count), "case", ""
    tiers = [f"{amount(row.cost_per_mwh, price)} for {amount(row.share, '%')}" for row in case.deficit.itertuples()]
    by_series = "; series may replace these" * any(name.startswith("Deficit.") for name in case.series)
    yield (
        "Unserved energy",
        listed(tiers, MOST_LISTED) or "not allowed",
        "case",
        f"Cost by share of demand{by_series}" * bool(tiers),
    )
    if inputs.count("fuel"):
        prices = inputs.varying("fuel", "price").mean
        mean = prices.weighted(inputs.period_hours).mean("period") if "period" in prices.dims else prices
        fuels = [
            f"{name} {amount(own, result.currency)}" for name, own in zip(case.fuels.index, mean.values, strict=True)
        ]
        yield "Fuel prices", listed(fuels, MOST_LISTED), "Fuels", "Mean over the horizon, per unit of fuel"
    if (scenarios := len({name for node in case.nodes for name in node.scenarios})) > 1:
        used = f"only {result.built.scenario}" if result.built.scenario else "their mean" if inputs.is_mean else "all"
        yield "Scenarios", f"{scenarios:,}; the run used {used}", "Scenarios", ""
    if model := inputs.inflow_model:
        years = model.record.years
        record = f"{counted(len(years), 'complete year')}, {years[0]} to {years[-1]}"
        yield "Inflow record", record + "; the run used its mean" * inputs.is_mean, "Inflow history", ""
    if inputs.stores_water.any():
        yield "Water left at the end", _end_rule(result), "case", ""


def _end_rule(result: Result) -> str:
    case = result.built.case
    rules = {
        "kept for the buffer years": case.settings["buffer_years"],
        "valued by a stored policy": case.settings["end_policy"],
        "held to final_storage": np.nan_to_num(case.reservoirs["final_storage"].to_numpy(float)).any(),
        "worth final_value": case.reservoirs["final_value"].any(),
        "worth the End values": len(case.lists["End values"]),
    }
    return listed([rule for rule, holds in rules.items() if holds]) or "worth nothing"


def _settings(result: Result) -> Iterator[Row]:
    case, overridden = result.built.case, {fold(str(name)) for name in result.info.options.get("set", {})}
    said = {*ALWAYS_SAID, *["inflow_model"] * bool(result.built.inputs.inflow_model)}
    said |= {"investment_timing"} if result.investments.size else set()
    said |= {"losses"} if len(case.lines) else set()
    for name, value in case.settings.items():
        setting, is_set = SETTINGS[name], fold(name) in overridden
        if name in NOT_ASSUMPTIONS or not (name in said or is_set or value != setting.default):
            continue
        source, meaning = "--set" if is_set else "default" if value == setting.default else "Settings", setting.meaning
        if name == "inflow_model" and case.inflow_model_reason:
            source, meaning = "auto", f"Chosen because {case.inflow_model_reason}"
        if isinstance(value, bool):
            text = "yes" if value else "no"
        elif value is None:
            text = setting.blank or "none"
        elif setting.unit.startswith("share"):
            text = amount(value, "%") + " a year" * setting.unit.endswith("year")
        else:
            text = f"{label(value)} {setting.unit.replace('currency', result.currency)}".strip()
        yield name, text, source, meaning
