"""The data behind the page's picker, packed so that the page stays light however many paths there are."""

import base64
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats, Ints
from hydroplan.report.document import Picker
from hydroplan.report.statistics import quantiles
from hydroplan.report.words import amount, shortened

MOST_VALUES = 700_000  # of single paths, at under 3 bytes each
MOST_PATHS, LEAST_PATHS = 100, 5
MISSING = 65535


class Curves(NamedTuple):
    values: Floats  # (path, step); a step more than there are periods is the start
    unit: str
    limits: Sequence[Floats] = ()


def picker(
    reservoirs: Sequence[str],
    curves_of: Callable[[int], Mapping[str, Curves]],
    periods: Sequence[str],
    paths: pd.DataFrame,
    path_word: str,
    currency: str,
    first_reservoir: int,
) -> Picker:
    """`paths` has each path's probability and cost, by name."""
    quantities, probability = list(curves_of(0)), paths["probability"].to_numpy()
    room = MOST_VALUES // (len(reservoirs) * len(quantities) * len(periods))
    offered = _offered(paths["cost"].to_numpy(), min(max(room, LEAST_PATHS), MOST_PATHS))
    caption = ""
    if len(offered) < len(paths):
        caption = (
            f"The bands are of all {len(paths):,} {path_word}s. The list offers {len(offered)} of them, evenly spread "
            "from the costliest to the cheapest; tables/storage.csv has every one."
        )
    data = {
        "periods": list(periods),
        "quantities": quantities,
        "reservoirs": [
            {"name": name, "series": [_packed(curves, probability, offered) for curves in curves_of(at).values()]}
            for at, name in enumerate(reservoirs)
        ],
        "paths": [
            {"name": name, "label": f"{shortened(name, 40)} · cost {amount(cost, currency)}"}
            for name, cost in paths["cost"].iloc[offered].items()
        ],
        "first_reservoir": first_reservoir,
        "uncertain": len(paths) > 1,
        "path_word": path_word.capitalize(),
        "caption": caption,
    }
    return Picker(data)


def _offered(cost: Floats, most: int) -> Ints:
    ranks = np.linspace(0, len(cost) - 1, min(most, len(cost))).round().astype(int)
    return np.argsort(-cost, kind="stable")[ranks]


def _packed(curves: Curves, probability: Floats, offered: Ints) -> dict[str, Any]:
    """As templates/picker.js unpacks it."""
    rows = np.vstack([quantiles(curves.values, probability), *curves.limits, curves.values[offered]])
    known = np.isfinite(rows)
    low, high = (float(rows[known].min()), float(rows[known].max())) if known.any() else (0.0, 0.0)
    codes = np.where(known, ((rows - low) / (high - low or 1) * (MISSING - 1)).round(), MISSING).astype("<u2")
    return {
        "unit": curves.unit,
        "low": round(low, 9),
        "high": round(high, 9),
        "steps": rows.shape[1],
        "limits": len(curves.limits),
        "packed": base64.b64encode(codes.tobytes()).decode(),
    }
