"""A case's rivers and hydro plants alone, on one bus, with a period for each season of each recorded year."""

import calendar
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, Series
from hydroplan.case.means import Means
from hydroplan.case.names import listed
from hydroplan.case.schema import DEFINED_IN, SETTINGS, SHEETS, WATER_LINKS
from hydroplan.case.schema.investment import PRICES
from hydroplan.case.tables.dates import month_named
from hydroplan.case.timeline.horizon import record_seasons
from hydroplan.case.units import HOURS_PER_YEAR
from hydroplan.model.core.inputs import Inputs
from hydroplan.uncertainty.nodes import single_path

COMMON_YEAR = 2001
KEPT_SETTINGS = ("inflows_are",)
# Targets, and choices that are a plan's to make. The limits of the rivers themselves stay.
IGNORED = {
    "reservoir": ("final_storage", "final_value", "soft_min_storage", "built_with"),
    "plant": ("in_service", "retires", "may_retire", "must_run_mw", "fixed_cost_per_mw_year"),
}
# What the record may force is allowed, at a price that the caller sets.
PRICED = {"reservoir": ("release_cost", "missing_water_cost")}


@dataclass(frozen=True, eq=False)
class WholeRecord:
    case: CheckedCase
    steps: pd.DataFrame  # year, season and hours of each period
    warnings: list[str]


def whole_record(case: CheckedCase) -> WholeRecord:
    """Limits that follow a series repeat, each year, the mean that they have in the season's first period."""
    record, means = case.history, Means(case)
    assert record
    season, source, hours = _one_year(case, means)
    years, count = len(record.years), len(record.years) * len(season)
    steps = pd.DataFrame(
        {
            "year": np.repeat(record.years, len(season)),
            "season": np.tile(np.array(record.seasons, dtype=object)[season], years),
            "hours": np.tile(hours, years),
        }
    )
    periods = _blank("Periods", case.periods.iloc[[0] * count], case.periods.columns.difference(["year", "block"]))
    periods = periods.assign(period=list(map(str, range(count))), hours=steps["hours"].to_numpy(), repeats=1.0)
    components = _components(case)
    ignored = {f"{DEFINED_IN[kind].name}.{name}" for kind in IGNORED for name in (*IGNORED[kind], *_prices(kind))}
    ignored |= {f"{DEFINED_IN[kind].name}.{name}" for kind in PRICED for name in PRICED[kind]}
    kept = ("Availability", "Inflows", *(f"{DEFINED_IN[kind].name}." for kind in WATER_LINKS))
    series = {
        sheet: Series(own.columns, np.tile(_by_period(means, sheet)[source], (years, 1))[:, None], False)
        for sheet, own in case.series.items()
        if sheet.startswith(kept) and sheet not in ignored
    }
    inflows = (
        pd.DataFrame(given.values[:, 0], columns=given.columns) if (given := series.get("Inflows")) else pd.DataFrame()
    )
    inflows = inflows.assign(**dict(zip(record.reservoirs, record.values[:, season].reshape(count, -1).T, strict=True)))
    series["Inflows"] = Series(tuple(inflows.columns), inflows.to_numpy(float)[:, None], False)

    lakes = components["reservoir"]
    is_unbuilt = case.reservoirs["built_with"] != ""
    for name in ("min_storage", "max_storage", "evaporation_mm"):
        lakes.loc[is_unbuilt, name] = 0.0
        if curve := series.get(f"Reservoirs.{name}"):
            curve.values[..., is_unbuilt[list(curve.columns)].to_numpy()] = 0.0
    settings = {name: case.settings[name] if name in KEPT_SETTINGS else own.default for name, own in SETTINGS.items()}
    alone = CheckedCase(
        name=case.name,
        sha256=case.sha256,
        settings=settings | {"surplus_cost_per_mwh": 0.0, "buffer_years": 0},
        periods=periods.reset_index(drop=True),
        years=_blank("Years", case.years.iloc[:1], case.years.columns),
        components=components,
        lists={name: rows if "curve" in name else rows.iloc[:0] for name, rows in case.lists.items()},
        nodes=tuple(single_path(count, "base")),
        series=series,
        history=None,
        warnings=(),
        locate=case.locate,
    )
    # Full, as the year before ends.
    full = Means(alone).series("Reservoirs.max_storage", lakes.index, lakes["max_storage"].to_numpy())[-1, 0]
    lakes["initial_storage"] = np.where(np.isfinite(full), full, lakes["initial_storage"])
    return WholeRecord(alone, steps, _warnings(case, hours.sum(), lakes.index[~np.isfinite(full)].tolist()))


def _one_year(case: CheckedCase, means: Means) -> tuple[Ints, Ints, Floats]:
    """For each step of a year: its season in the record, the period whose data it has, and its hours.

    A season has the periods that it fills in the horizon. One that has none takes the data of the last that has.
    """
    assert case.history
    names = case.history.seasons
    runs: dict[str, list[list[int]]] = {}
    for name, run in groupby(enumerate(record_seasons(case.periods)), lambda pair: pair[1]):
        periods = [at for at, _ in run]
        runs.setdefault(name, []).append(periods if len(names) > 1 else periods[:1])
    # The first run, unless the horizon begins part way through it.
    chosen = {name: max(own[:2], key=len) for name, own in runs.items() if name in names}
    usual_h = np.mean([means.period_hours[own].sum() for own in chosen.values()] or [HOURS_PER_YEAR / len(names)])
    steps: list[tuple[int, int, float]] = []
    for season, name in enumerate(names):
        if name in chosen:
            steps += [(season, period, means.period_hours[period]) for period in chosen[name]]
        else:
            hours = 24.0 * calendar.monthrange(COMMON_YEAR, month)[1] if (month := month_named(name)) else usual_h
            steps.append((season, steps[-1][1] if steps else 0, hours))
    table = np.array(steps)
    return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]


def _prices(kind: str) -> list[str]:
    return [column for price in PRICES.get(DEFINED_IN[kind].name, ()) for column in price.columns]


def _components(case: CheckedCase) -> dict[str, pd.DataFrame]:
    """With the plants that are in service as the horizon begins, and no candidates."""
    found = {kind: table.copy() if kind in WATER_LINKS else table.iloc[:0] for kind, table in case.components.items()}
    found["bus"] = case.buses.iloc[:1]
    inputs = Inputs(case, mean=True)
    exists = (inputs.ever("plant", "capacity_mw") | ~inputs.is_candidate("plant")).values
    if (share := inputs.share_in_service("plant")) is not None:
        exists = exists & (share.values[0] > 0)
    found["plant"] = found["plant"][exists]
    for kind, names in IGNORED.items():
        found[kind] = _blank(DEFINED_IN[kind].name, found[kind], [*names, *_prices(kind)])
    for kind, names in PRICED.items():
        found[kind] = found[kind].assign(**dict.fromkeys(names, 1.0))
    found["plant"] = found["plant"].assign(bus=case.buses.index[0])
    return found


def _blank(sheet: str, table: pd.DataFrame, columns: pd.Index | list[str]) -> pd.DataFrame:
    def blank(name: str) -> object:
        default = SHEETS[sheet].by_name[name].default if name in SHEETS[sheet].by_name else None
        return default if default is not None else np.nan if table[name].dtype.kind == "f" else ""

    return table.assign(**{name: blank(name) for name in columns if name in table})


def _by_period(means: Means, sheet: str) -> Floats:
    """(period, column): the mean over blocks and outcomes."""
    names, (home, _, column) = pd.Index(means.case.series[sheet].columns), sheet.partition(".")
    default: Floats | float = 1.0 if sheet == "Availability" else np.nan
    if column:
        default = means.case.components[SHEETS[home].keys[0]][column][names].to_numpy(float)
    values = means.series(sheet, names, default)
    if values.shape[1] == 1:
        return values[:, 0].copy()
    share = (means.hours / means.period_hours[:, None])[..., None]
    return np.asarray((np.where(share > 0, values, 0) * share).sum(axis=1))


def _warnings(case: CheckedCase, year_h: float, unlimited: list[str]) -> list[str]:
    assert case.history
    warnings = []
    if gaps := int((np.diff(case.history.years) > 1).sum()):
        warnings.append(
            f"The record has {gaps} gap{'s' * (gaps > 1)}. The years on either side are taken to follow one another."
        )
    if abs(year_h / HOURS_PER_YEAR - 1) > 0.05:
        warnings.append(f"By the hours in Periods, the record's seasons make a year of {year_h:,.0f} hours.")
    if unlimited:
        warnings.append(
            f"With no max_storage, {listed(unlimited, 8)} cannot start full, and start from initial_storage."
        )
    if len(case.components["constraint"]):
        warnings.append("The case's own constraints are left out, as they may concern the rest of the system.")
    if case.plants["efficiency"].notna().any():
        warnings.append("Where output depends on head, the head is taken at half storage. A drought would lower it.")
    return warnings
