"""Validation: from a case to the complete data that the model reads, or to a list of all that is wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.case import Case
from hydroplan.case.checked import CheckedCase
from hydroplan.case.checks.constraint_rules import check_constraints
from hydroplan.case.checks.contradictions import check_limits, prove_infeasible
from hydroplan.case.checks.curve_rules import (
    check_curve_points,
    check_curve_uses,
    check_end_values,
    warn_of_unlikely_water,
)
from hydroplan.case.checks.draft import SUPPLY_SHEETS, Draft
from hydroplan.case.checks.example_rows import warn_of_example_rows
from hydroplan.case.checks.levels import convert_levels
from hydroplan.case.checks.plausibility import warn_of_unlikely_values
from hydroplan.case.checks.rivers import destinations
from hydroplan.case.checks.rounding import clip_to_limits
from hydroplan.case.checks.rules import check_components, check_names
from hydroplan.case.checks.setting_rules import check_settings, warn_of_idle_settings
from hydroplan.case.checks.slips import find_slips
from hydroplan.case.dated.applying import apply_calendar
from hydroplan.case.fingerprint import case_sha256
from hydroplan.case.importers.left_out import is_left_out, left_out_warnings
from hydroplan.case.names import fold, label, listed, nearest, quoted
from hydroplan.case.places import Findings
from hydroplan.case.schema import (
    COMPONENTS,
    DEMAND,
    FIRST_SHEETS,
    FORMAT_VERSION,
    HELP_SHEET,
    HISTORY,
    INFLOWS,
    ONLY_BUS,
    SERIES,
    SETTINGS,
    SETTINGS_SHEET,
    SHEETS,
    TOTAL,
)
from hydroplan.case.schema.variants import is_variants
from hydroplan.case.source import settings_table
from hydroplan.case.tables.headers import sheet_named
from hydroplan.case.tables.table import Table
from hydroplan.case.tables.tidy import SETTING_NAMES, Tidying
from hydroplan.case.timeline.history import build_record, drawn_periods
from hydroplan.case.timeline.horizon import Horizon, build_horizon, modelled_years
from hydroplan.case.timeline.outcomes import period_outcomes
from hydroplan.case.timeline.persistence import choose_inflow_model
from hydroplan.case.timeline.series import Timeline, report_gaps, resolve
from hydroplan.case.timeline.tree import build_draws, build_tree, rescaled, span
from hydroplan.case.timeline.water_years import placed_in_calendar
from hydroplan.errors import InfeasibleError, InputError
from hydroplan.notes import Note

_LISTS = [name for name, own in SHEETS.items() if not (own.has_components or own.value or name in FIRST_SHEETS)]
_SHORT_NAMES = {"bus": "Buses", "battery": "Batteries", "hydro": "Hydro plants", "plants": "Hydro plants"}


def check_case(case: Case, overrides: Mapping[str, object] = MappingProxyType({})) -> CheckedCase:
    """Check the case as it now stands, with `overrides` in place of its own settings.

    Raises InputError with every problem found, or InfeasibleError where the data prove that no plan exists.
    """

    def drafted(inflow_model: str = "") -> Draft:
        draft = draft_of(case, overrides, Findings(list(case._source.errors), list(case._source.warnings)))
        if inflow_model:
            draft.settings["inflow_model"] = inflow_model
            draft.overridden.add("inflow_model")
        return draft

    draft = drafted()
    if draft.settings["inflow_model"] != "auto":
        return _checked(case, draft)
    # The model decides how a dated record is cut into seasons, so the record is judged as par would see it.
    reason = ""
    if draft[HISTORY.name].size:
        try:
            remembering = _checked(case, drafted("par"))
        except InputError as error:
            reason = f"par cannot be used: {error.errors[0].rstrip('.')}"
        else:
            model, reason = choose_inflow_model(remembering)
            if model == "par":
                return replace(remembering, inflow_model_reason=reason)
    return replace(_checked(case, drafted("independent")), inflow_model_reason=reason)


def _checked(case: Case, draft: Draft) -> CheckedCase:
    findings = draft.findings
    check_names(draft)
    warn_of_example_rows(draft)
    apply_calendar(draft)
    check_curve_points(draft)
    convert_levels(draft)
    clip_to_limits(draft)
    components = max(sum(draft[sheet.name].size for sheet in COMPONENTS), 1)
    horizon = build_horizon(draft["Periods"], draft["Years"], findings, components)
    if horizon:
        draft.years = modelled_years(draft["Years"], draft["Periods"], horizon, findings)
        _resolve_series(draft, horizon)
    check_components(draft)
    check_curve_uses(draft)
    check_end_values(draft)
    check_constraints(draft)
    check_limits(draft)
    check_settings(draft, case._source.folder)
    frames = _component_frames(draft)
    findings.raise_errors()
    assert draft.timeline
    prove_infeasible(draft)
    if findings.infeasible:
        raise InfeasibleError(*findings.infeasible)
    warn_of_idle_settings(draft)
    warn_of_unlikely_values(draft)
    warn_of_unlikely_water(draft)
    checked = CheckedCase(
        name=draft.settings["name"] or case.name,
        sha256="",
        settings=draft.settings,
        periods=draft.timeline.horizon.frame,
        years=draft.years,
        nodes=draft.timeline.draws.nodes,
        series={name: resolved.series for name, resolved in draft.series.items()},
        history=draft.record,
        dated=draft.dated,
        has_variants=any(is_variants(grid.title) for grid in case._source.own_sheets),
        warnings=tuple(dict.fromkeys(findings.warnings)),
        locate=_Locator(draft.tables),
        components=frames,
        lists={name: _list_frame(draft[name]) for name in _LISTS},
    )
    return replace(checked, sha256=case_sha256(checked), warnings=(*checked.warnings, *find_slips(checked)))


def draft_of(case: Case, overrides: Mapping[str, object], findings: Findings) -> Draft:
    """The tables tidied, with every sheet present, and the settings in force."""
    overridden = {SETTING_NAMES.match(label(name))[0] or label(name) for name in overrides}
    kept = {
        name: value for name, value in case.settings.items() if SETTING_NAMES.match(label(name))[0] not in overridden
    }
    tables = case._as_tables()
    tables["Settings"] = settings_table(kept, tables["Settings"].origin)
    Tidying(tables, findings).run()
    options = settings_table(overrides, None)
    options.sheet = replace(SETTINGS_SHEET, name="--set")
    Tidying({"Settings": options}, findings).run()
    settings: dict[str, Any] = {name: setting.default for name, setting in SETTINGS.items()}
    places = {}
    for table in (tables["Settings"], options):
        for row, (name, value) in enumerate(zip(table["setting"], table["value"], strict=True)):
            if label(value):
                kind = SETTINGS[name].kind
                settings[name] = value == "yes" if kind == "yes_no" else int(value) if kind == "whole" else value
                places[name] = table.at(row, "value")
    if settings["format_version"] > FORMAT_VERSION:
        # What else looks wrong may be right in that version.
        raise InputError(
            f"{places['format_version']}: this case has format_version {settings['format_version']}, and this "
            f"release of hydroplan reads up to {FORMAT_VERSION}. Upgrade hydroplan."
        )
    tables["Settings"].faulty |= options.faulty
    lost = _check_unknown_sheets(case, tables, findings)
    return Draft(
        {name: tables.get(name) or Table(sheet) for name, sheet in SHEETS.items()},
        settings,
        places,
        overridden,
        lost,
        findings,
    )


def _check_unknown_sheets(case: Case, tables: Mapping[str, Table], findings: Findings) -> set[str]:
    """Return the sheets that seem to be there under a wrong name."""
    findings.warnings += left_out_warnings(case._source.own_sheets)
    own = [grid for grid in case._source.own_sheets if not is_left_out(grid) and not is_variants(grid.title)]
    titles = [grid.title for grid in own if grid.cells.size and grid.title != HELP_SHEET]
    titles += [str(title) for title in case.tables if not sheet_named(str(title), SHEETS)]
    skipped, lost = [], set()
    for title in titles:
        meant = nearest(title, SHEETS, 0.8) or _SHORT_NAMES.get(fold(title))
        owner, _, column = title.rpartition(".")
        home = sheet_named(owner, SHEETS)
        is_absent = not any(name == meant and table.size for name, table in tables.items())
        is_absent &= not (meant == "Blocks" and "Periods" in tables and tables["Periods"].size > 0)  # it has no use
        if meant and is_absent and not (home and column.lower() in SHEETS[home].by_name):
            lost.add(meant)
            findings.errors.append(
                f"The sheet {quoted(title)} is not known. Did you mean {meant}? If it is your own, give it a name "
                "less like that."
            )
        elif home and nearest(column, SHEETS[home].by_name, 0.8):
            varying = [sheet.name for sheet in SERIES if "." in sheet.name]
            findings.errors.append(
                f"The sheet {quoted(title)} is not a series that can be given. These are: {listed(varying, 20)}."
            )
        else:
            skipped.append(quoted(title))
    if skipped:
        findings.warnings.append(Note(f"Sheets skipped, as they are not part of a case: {listed(skipped, 30)}."))
    return lost


def _resolve_series(draft: Draft, horizon: Horizon) -> None:
    findings = draft.findings
    tree = build_tree(draft["Scenarios"], horizon, findings)
    if tree is None:
        return
    tables = [draft[sheet.name] for sheet in SERIES if draft[sheet.name].size]
    tables = [table for table in tables if table.is_sound(*table.sheet.keys) and table.components]
    outcomes = period_outcomes(tables, draft["Outcomes"], horizon, tree, findings)
    draft.timeline = timeline = Timeline(horizon, tree, build_draws(tree, outcomes))
    for table in tables:
        draft.series[table.sheet.name] = resolve(table, timeline, _fallback(draft, table), findings)
    history, inflows = draft[HISTORY.name], draft.series.get(INFLOWS.name)
    if not draft[INFLOWS.name].faulty and INFLOWS.name not in draft.lost:
        draft.record = build_record(history, draft["Periods"], inflows, horizon, findings)
        draft.record = draft.record and placed_in_calendar(draft, draft.record, horizon)
    if demand := draft.series.get(DEMAND.name):
        report_gaps(demand, timeline, np.zeros((len(horizon.periods), 1), dtype=bool), findings)
    if inflows and HISTORY.name not in draft.lost and not history.faulty:
        recorded = np.isin(inflows.series.columns, history.components if history.size else [])
        report_gaps(inflows, timeline, np.outer(drawn_periods(history, inflows, horizon), recorded), findings)


def _fallback(draft: Draft, table: Table) -> Floats:
    """What holds for each column of a series where the series says nothing."""
    home, _, column = table.sheet.name.partition(".")
    if column:
        return draft[home].filled(column)[[draft[home].position[name] for name in table.components]]
    return np.full(len(table.components), table.declared(table.components[0]).default or np.nan)


def _component_frames(draft: Draft) -> dict[str, pd.DataFrame]:
    """The sheets of components with all their columns and defaults, by the kind of component."""
    tables = {sheet.keys[0]: draft[sheet.name] for sheet in COMPONENTS}
    buses = tables["bus"]
    if not buses.size:
        tables["bus"] = _one_row(buses, bus=ONLY_BUS, demand_share=1.0)
    if not tables["tier"].size and (cost := draft.settings["unserved_cost_per_mwh"]) is not None:
        tables["tier"] = _one_row(tables["tier"], tier="unserved", share=1.0, cost_per_mwh=cost)
    data = {kind: {name: table.filled(name) for name in table.sheet.by_name} for kind, table in tables.items()}
    if buses.size and TOTAL in draft["Demand"].components and buses.is_sound("demand_share"):
        what = f"{span(buses, 'demand_share')}: Demand has the column total, and the values of demand_share"
        data["bus"]["demand_share"] = rescaled(data["bus"]["demand_share"], what, draft.findings)
    for sheet in SUPPLY_SHEETS:
        data[SHEETS[sheet].keys[0]]["bus"] = draft.bus_of(sheet)
    for linked in COMPONENTS:
        if linked.water_link:
            data[linked.keys[0]][linked.water_link[1]] = destinations(draft, linked)
    data["generator"]["unit_size_mw"] = draft.unit_size_mw
    names = {kind: pd.Index(columns.pop(kind), name=kind, dtype=str) for kind, columns in data.items()}
    return {kind: pd.DataFrame(columns, index=names[kind]) for kind, columns in data.items()}


def _list_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame({name: table.filled(name) for name in table.sheet.by_name})


def _one_row(like: Table, **cells: object) -> Table:
    clean = {name: np.array([cell], dtype=object if isinstance(cell, str) else float) for name, cell in cells.items()}
    return Table(like.sheet, 1, clean=clean)


@dataclass(frozen=True)
class _Locator:
    tables: Mapping[str, Table]

    def __call__(self, sheet: str, name: str, column: str) -> str:
        table = self.tables.get(sheet)
        row = table.position.get(label(name)) if table else None
        return sheet if table is None or row is None else table.place(row, column)
