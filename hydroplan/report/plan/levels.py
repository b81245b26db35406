"""Rivers as their operators see them: levels in metres, heads, and flows in canals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.case.schema.columns import INFLOW_UNIT
from hydroplan.model.core.expressions import spread
from hydroplan.model.water.balance import BY_RESERVOIR
from hydroplan.model.water.shapes import level_m
from hydroplan.report.document import Part, Section, Table
from hydroplan.report.plan.averages import expected, hours, names, on_average
from hydroplan.report.plan.spreads import Panel, spread_chart
from hydroplan.report.plan.water import FEW_PANELS, MOST_PANELS, has_many_lakes, largest_first
from hydroplan.results import Result


def levels_and_flows(result: Result) -> Section:
    parts = [*_levels(result), *_heads(result), *_releases(result), *_waterways(result)] if result.storage.size else []
    return Section("Levels and flows", parts)


def _largest(shown: int, count: int, table: str) -> str:
    return f" These are the largest {shown} of {count}; tables/{table}.csv has all." * (count > shown)


def _telling(short: Floats, size: Floats, count: int, table: str) -> tuple[Ints, str]:
    """Where they cannot all be drawn: those that fall furthest short, then the largest. Also a sentence to say so."""
    chosen = np.lexsort((-size, -short))[: count if count <= MOST_PANELS else FEW_PANELS]
    if len(chosen) == count or not short.any():
        return chosen, _largest(len(chosen), count, table)
    worst = f" Of {count}, {np.count_nonzero(short)} fall short at times, and the worst are here"
    return chosen, f"{worst}; tables/{table}.csv has all."


def _levels(result: Result) -> Iterator[Part]:
    case, reservoirs = result.built.case, names(result.storage, "reservoir")
    first_m = level_m(case, result.storage["initial_storage"].values)
    if has_many_lakes(result) or not (storing := [at for at in largest_first(result) if not np.isnan(first_m[at])]):
        return
    limits = [
        level_m(case, np.insert(of.values, 0, of.values[0], 0)) for of in (result.min_storage, result.max_storage)
    ]
    panels = [
        Panel(
            reservoirs[at],
            np.insert(result.level.values[:, :, at], 0, first_m[at], 1),
            "m",
            [of[:, at] for of in limits],
            False,
        )
        for at in sorted(storing[:MOST_PANELS])
    ]
    caption = f"At each period's end.{_largest(len(panels), len(storing), 'storage')}"
    yield spread_chart(result, "levels", "Levels", panels, caption, ["start", *names(result.storage, "period")])


def _heads(result: Result) -> Iterator[Part]:
    if not (heads := result._heads):
        return
    inputs, readings = result.built.inputs, result.readings
    sizes, (true_mwh, off_mwh, _) = heads.flow_m3s.sizes, heads.energies
    head_m = np.where(spread(inputs.has_block, sizes), spread(heads.head_m, sizes), np.nan)
    weight = hours(result)[..., None] / hours(result).sum()
    frame = pd.DataFrame(
        {
            "plant": inputs.coords["plant"],
            "lowest_head": np.nanmin(head_m, axis=(0, 1, 2)),
            "mean_head": np.nansum(np.tensordot(readings.probability, head_m, axes=1) * weight, axis=(0, 1)),
            "highest_head": np.nanmax(head_m, axis=(0, 1, 2)),
            "mean_flow": (readings.mean(heads.flow_m3s) * weight).sum(axis=(0, 1)),
            "true_energy": true_mwh / 1000,
            "error": (off_mwh / np.maximum(np.maximum(true_mwh, off_mwh), 1e-3)).round(6),
        }
    )[heads.heads.given.values]
    units = dict.fromkeys(["lowest_head", "mean_head", "highest_head"], "m")
    units |= {"mean_flow": "m3/s", "true_energy": "GWh", "error": "%"}
    note = "The error is how far the output claimed is from what flow and head give, as a share of that."
    frame = frame.sort_values("true_energy", ascending=False, kind="stable")
    yield Table("heads", "Plants with head", frame, units, note + on_average(result))


def _releases(result: Result) -> Iterator[Part]:
    """Of the reservoirs that must keep a flow in their river."""
    inputs = result.built.inputs
    least = spread(inputs.varying("reservoir", "min_release").mean, {dim: inputs.count(dim) for dim in BY_RESERVOIR})
    if not (count := int(least.any(axis=0).sum())):
        return
    flow = (result.readings.quantity("release", *BY_RESERVOIR) / inputs.volume_per_inflow_unit).values
    units, reservoirs = inputs.unit_names(INFLOW_UNIT, "reservoir"), names(result.storage, "reservoir")
    short = np.tensordot(result.probability.values, (least - flow).clip(min=0), axes=1).sum(axis=0).round(3)
    largest, which = _telling(short * least.any(axis=0), abs(least).sum(axis=0), count, "storage")
    panels = [Panel(reservoirs[at], flow[..., at], units[at], [least[:, at]]) for at in np.sort(largest)]
    caption = f"Each period's mean, against min_release.{which}"
    yield spread_chart(result, "releases", "Releases to the river", panels, caption)


def _waterways(result: Result) -> Iterator[Part]:
    inputs = result.built.inputs
    if not inputs.count("waterway"):
        return
    shown, share = result._shown("waterways"), hours(result) / hours(result).sum(axis=1, keepdims=True)

    def by_period(flow: Floats) -> Floats:
        return np.asarray(np.einsum("pb,...pbw->...pw", share, np.where(share[..., None] > 0, flow, 0)))

    sizes, flow = {dim: inputs.count(dim) for dim in ("period", "block", "waterway")}, by_period(shown["flow"].values)
    limits = [by_period(spread(inputs.varying("waterway", name).mean, sizes)) for name in ("min_flow", "max_flow")]
    units = inputs.unit_names(shown["flow"].attrs["units"], "waterway")
    volume = expected(result, shown["volume"]).sum(axis=(0, 1))
    short = expected(result, shown["shortfall"]).sum(axis=(0, 1)).round(6) if "shortfall" in shown else 0 * volume
    largest, which = _telling(short, volume, inputs.count("waterway"), "waterways")
    panels = [
        Panel(
            str(inputs.coords["waterway"][at]),
            flow[..., at],
            units[at],
            [of[:, at] for of in limits if of[:, at].any()],
        )
        for at in np.sort(largest)
    ]
    caption = f"Each period's mean.{which}"
    yield spread_chart(result, "waterways", "Flows in waterways", panels, caption)
