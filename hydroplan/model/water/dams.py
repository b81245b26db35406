"""A dam, or a pump, that comes with a candidate plant: it has the share of its size that the plant has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.model.core.builder import Builder
from hydroplan.model.core.declarations import OPERATION, subject
from hydroplan.model.core.expressions import Incidence
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.core.relaxations import Relaxation
from hydroplan.model.core.sums import Sum
from hydroplan.model.investment import in_service


def is_new_dam(inputs: Inputs) -> xr.DataArray:
    return xr.DataArray(inputs.tables["reservoir"]["built_with"].to_numpy() != "", dims="reservoir")


def plant_share(builder: Builder) -> Sum:
    """built / max_new_mw, by period and plant."""
    most_mw = builder.inputs.column("plant", "max_new_mw")
    return Sum(in_service(builder, "plant")) * (1 / most_mw.where(most_mw > 0, np.inf))


def dam_share(builder: Builder) -> Sum:
    """That of the plant with which each reservoir is built; nothing for those that exist."""
    inputs = builder.inputs
    plants = inputs.references("reservoir", "built_with", "plant")
    dams = np.flatnonzero(plants >= 0)
    to_dams = Incidence(
        "plant", inputs.coords["reservoir"], plants[dams], dams, np.ones(len(dams)), inputs.count("plant")
    )
    return plant_share(builder).gather(to_dams) if len(dams) else Sum()


def add_dam_limit(
    builder: Builder,
    name: str,
    dims: tuple[str, ...],
    amount: Sum,
    sign: str,
    limit: Any,
    where: Any = True,
    relax: Sequence[Relaxation] = (),
) -> None:
    """amount (sign) limit × built / max_new_mw, for the dams to be built [unit]."""
    if (is_dam := is_new_dam(builder.inputs)).any():
        scaled = dam_share(builder) * builder.inputs.certain(limit).where(is_dam, 0.0)
        builder.constrain(name, dims, Sum(amount, -scaled), sign, where=is_dam & where, relax=relax)


@subject(after=["plants"])
def add_new_pumps(builder: Builder) -> None:
    """pumping ≤ a × pump_mw × built / max_new_mw, for candidates with no capacity_mw [MW]."""
    inputs = builder.inputs
    if not builder.has("pumping"):
        return
    is_new = inputs.is_candidate("plant") & ~inputs.ever("plant", "capacity_mw") & inputs.ever("plant", "pump_mw")
    if (is_new := is_new & np.isfinite(inputs.column("plant", "max_new_mw"))).any():
        most = plant_share(builder) * (inputs.availability("plant") * inputs.varying("plant", "pump_mw"))
        builder.constrain("new_pump", (*OPERATION, "plant"), Sum(builder["pumping"], -most), "<=", where=is_new)
        builder.revised["a new plant's pump is built with it"] = True
