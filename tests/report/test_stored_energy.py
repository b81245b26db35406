import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.report.document import Chart, Picker, Table
from hydroplan.report.plan.basins import Basins
from hydroplan.report.plan.water import water


def rivers(side_lakes=0, **more):
    """Upper (West, 1 kWh/m3) → Lower (East, 2) → Sea, and Lone (East, 1) → Sea. Gas at 50 always runs."""
    lakes = ["Upper", "Lower", "Lone", *(f"Side {at}" for at in range(side_lakes))]
    tables = {
        "Periods": {"period": ["a", "b"], "season": ["a", "b"], "hours": 100},
        "Buses": {"bus": ["West", "East"], "demand_share": 0.5},
        "Lines": {"line": ["Tie"], "from_bus": "West", "to_bus": "East"},
        "Demand": {"period": ["a", "b"], "total": 5000},
        "Generators": {"generator": ["Gas"], "bus": "West", "capacity_mw": 5000, "cost_per_mwh": 50},
        "Reservoirs": {
            "reservoir": [*lakes, "Sea"],
            "unit": "hm3",
            "max_storage": [10, 2, 4, *[1] * side_lakes, 0],
            "initial_storage": [5, 2, 1, *[1] * side_lakes, 0],
            "downstream": ["Lower", "Sea", "Sea", *["Lower"] * side_lakes, None],
        },
        "Hydro plants": {
            "plant": ["P1", "P2", "P3"],
            "reservoir": lakes[:3],
            "bus": ["West", "East", "East"],
            "kwh_per_m3": [1, 2, 1],
            "capacity_mw": 1000,
        },
        "Inflows": {"period": ["a", "b"], "Upper": 1},
    }
    return hydroplan.Case({name: pd.DataFrame(own) for name, own in (tables | more).items() if own})


def parts(result, kind):
    return {getattr(part, "name", ""): part for part in water(result).parts if isinstance(part, kind)}


def test_energy_counts_where_it_is_generated_and_the_sea_joins_no_rivers():
    result = hydroplan.solve(rivers())
    tables, columns = parts(result, Table), ["can_store", "inflow", "output", "water_value"]
    areas = tables["water_by_area"].data.set_index("area")
    assert areas.loc["West", columns].tolist() == pytest.approx([10, 2, 7, 50])
    assert areas.loc["East", columns].tolist() == pytest.approx([10 * 2 + 2 * 2 + 4, 4, 9 * 2 + 1, 50])
    by_river = tables["water_by_river"].data.set_index("river")
    assert by_river["can_store"].to_dict() == pytest.approx({"Upper to Lower": 34, "Lone": 4})
    assert by_river["at_start"].tolist() == pytest.approx([19 / 34, 1 / 4])
    basins = Basins(result)
    assert sum(map(basins.stored_gwh, basins.areas))[:, 1:] == pytest.approx(result.stored_energy.values.sum(axis=2))


def test_many_lakes_are_left_to_the_picker_and_the_workbook():
    result = hydroplan.solve(rivers(side_lakes=40))
    charts, tables, picked = parts(result, Chart), parts(result, Table), parts(result, Picker)[""].data
    assert list(charts)[:3] == ["stored_energy", "stored_energy_by_area", "energy_values_by_area"]
    assert "water_values" not in charts
    assert (tables["water_balance"].on_page, len(tables["water_balance"].data)) == (False, 44)
    assert [lake["name"] for lake in picked["reservoirs"][:2]] == ["Lone", "Lower"]
    first = picked["reservoirs"][picked["first_reservoir"]]
    assert (first["name"], first["series"][0]["high"]) == ("Upper", 10)


def test_the_recorded_years_are_drawn_over_the_fan():
    from matplotlib.figure import Figure

    record = {"year": np.repeat([2001, 2002, 2003], 2), "season": ["a", "b"] * 3, "Upper": [1, 1, 2, 2, 3, 3]}
    result = hydroplan.solve(
        rivers(**{"Inflow history": record, "Inflows": None}), "sddp", iterations=3, lp_engine="highs"
    )
    parts(result, Chart)["stored_energy"].draw(figure := Figure(layout="constrained"))
    lowest = result._recorded.result.stored_energy.values.sum(axis=2).min(axis=0)
    assert "Record's lowest" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert any(np.allclose(line.get_ydata(), [20, *lowest]) for line in figure.axes[0].lines)
