import base64
import json

import numpy as np
import pandas as pd
import pytest

from hydroplan.report.picker import MISSING, Curves, picker


def test_a_hundred_reservoirs_and_many_paths_stay_light_and_keep_the_extremes():
    count, periods = 200, [f"m{month}" for month in range(120)]
    levels = np.arange(count)[:, None] + np.zeros(len(periods))
    paths = pd.DataFrame({"probability": 1 / count, "cost": -levels[:, 0]}, [f"path {n}" for n in range(count)])
    curves = {"Storage": Curves(levels, "hm3")}
    data = picker([f"lake {n}" for n in range(100)], lambda _: curves, periods, paths, "path", "", 0).data
    assert len(json.dumps(data)) < 2.5e6
    assert [data["paths"][end]["name"] for end in (0, -1)] == ["path 0", "path 199"]
    assert f"{len(data['paths'])} of them" in data["caption"]
    series = data["reservoirs"][99]["series"][0]
    codes = np.frombuffer(base64.b64decode(series["packed"]), "<u2").reshape(-1, len(periods))
    # The fan is of all the paths, not just of those offered.
    assert codes[:5, 0] / (MISSING - 1) * series["high"] == pytest.approx([9, 49, 99, 149, 189], abs=0.01)
