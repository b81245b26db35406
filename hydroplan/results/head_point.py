"""The point around which head is linear, by name, as a policy or a checkpoint keeps it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hydroplan.case.curves import HeadPoint
from hydroplan.model.core.inputs import Inputs
from hydroplan.model.water.head import has_head, resting_point

BY_RESERVOIR = ("storage", "spread", "pull")


def stored_point(inputs: Inputs) -> dict[str, Any]:
    """Plain arrays. Empty where no output depends on head."""
    if not (given := has_head(inputs).values).any():
        return {}
    point, periods = inputs.case.head or resting_point(inputs), inputs.coords["period"].tolist()
    names = {
        "nodes": [[periods[node.period], node.scenarios] for node in inputs.case.nodes],
        "reservoirs": inputs.coords["reservoir"].tolist(),
        "plants": inputs.coords["plant"][given].tolist(),
    }
    arrays = {part: getattr(point, part) for part in BY_RESERVOIR} | {"flow_m3s": point.flow_m3s[..., given]}
    return {"head_names": np.frombuffer(json.dumps(names).encode(), np.uint8)} | {
        f"head_{name}": values for name, values in arrays.items()
    }


def point_from(stored: Mapping[str, Any], inputs: Inputs) -> HeadPoint | None:
    """On a case that may start later, or have other plants. What is not stored rests at half storage."""
    if "head_names" not in stored:
        return None
    names, point = json.loads(stored["head_names"].tobytes()), resting_point(inputs)
    by_period: dict[str, list[tuple[int, set[str]]]] = {}
    for at, (period, scenarios) in enumerate(names["nodes"]):
        by_period.setdefault(period, []).append((at, set(scenarios)))
    lakes, plants = (inputs.coords[dim].get_indexer(names[f"{dim}s"]) for dim in ("reservoir", "plant"))
    flow_m3s = stored["head_flow_m3s"]
    blocks = min(flow_m3s.shape[1], inputs.count("block"))
    for own, node in enumerate(inputs.case.nodes):
        if known := by_period.get(inputs.coords["period"][node.period]):
            at = max(known, key=lambda each: len(each[1].intersection(node.scenarios)))[0]
            for part in BY_RESERVOIR:
                getattr(point, part)[own, lakes[lakes >= 0]] = stored[f"head_{part}"][at, lakes >= 0]
            point.flow_m3s[own][:blocks, plants[plants >= 0]] = flow_m3s[at][:blocks, plants >= 0]
    return point
