import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.case import check_case
from hydroplan.errors import InputError
from hydroplan.study.changes import changed
from hydroplan.study.plan import Edit
from tests.model.cases import case_of, solve
from tests.study.studies import changes_of

PERIODS = "period,block,hours,year,season; p1,day,1,2030,dry; p1,night,1,,; p2,day,1,2031,wet; p2,night,1,,"


def fleet(**sheets):
    """Demand is 10 MW by day and 4 by night. Coal, 6 MW, costs 1 and then 2; gas costs 10.

    p1: 6 + 40 by day and 4 by night. p2: 12 + 40 and 8. In all 110.
    """
    usual = {
        "Periods": PERIODS,
        "Demand": "block,total; ,4; day,10",
        "Generators": "generator,technology,capacity_mw,cost_per_mwh,co2_t_per_mwh; coal,Coal,6,1,1; gas,Gas,50,10,",
        "Generators__cost_per_mwh": "period,coal; p2,2",
    }
    return case_of(**usual | sheets)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("", 110),
        ("settings = { co2_price_per_t = 1 }", 130),
        ("settings = { co2_price_per_t = '1' }\nscale = { setting = 'co2_price_per_t', by = 2 }", 150),
        ("retire = 'COAL'", 280),
        ("add = { sheet = 'Generators', name = 'sun', Capacity_MW = 4 }", 18),
        ("retire = 'coal'\nadd = { sheet = 'Generators', name = 'coal', capacity_mw = 10 }", 0),
        ("add = { sheet = 'Demand', period = 'p2', block = 'night', total = 0 }", 102),
        ("set = { sheet = 'Generators', row = 'gas', column = 'cost_per_mwh', to = 20 }", 190),
        # The series of coal's cost gives way to a value that is set, and is scaled with its column.
        ("set = { sheet = 'Generators', row = 'coal', column = 'cost_per_mwh', to = 3 }", 140),
        ("scale = { sheet = 'Generators', column = 'cost_per_mwh', by = 2, where.technology = 'coal' }", 140),
        ("scale = { sheet = 'Generators', column = 'cost_per_mwh', by = 2 }", 220),
        # Where a series is silent, what it falls back on is scaled.
        ("scale = { sheet = 'Generators.cost_per_mwh', by = 2 }", 140),
        ("scale = { sheet = 'Generators.cost_per_mwh', by = 2, where.year = 2030 }", 120),
        ("scale = { sheet = 'Availability', column = 'coal', by = 0.5 }", 178),
        ("set = { sheet = 'Generators.capacity_mw', column = 'coal', to = 0, where.year = 2031 }", 190),
        ("set = { sheet = 'Demand', to = 5 }", 30),
        ("scale = { sheet = 'Demand', by = 0.5, where = { season = 'wet' } }", 64),
        ("scale = { sheet = 'Demand', by = 1.5, where = { block = 'night' } }", 116),
        ("set = { sheet = 'Periods', row = 'p1', column = 'hours', to = 2 }", 160),
    ],
)
def test_a_change_costs_what_is_worked_by_hand(tmp_path, text, cost):
    case = fleet()
    before = check_case(case).sha256
    assert solve(changed(case, changes_of(tmp_path, text))).objective == pytest.approx(cost)
    assert check_case(case).sha256 == before


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("retire = 'cole'", "Did you mean 'coal'"),
        ("set = { sheet = 'Generators', row = 'gaz', column = 'capacity_mw', to = 1 }", "Did you mean 'gas'"),
        ("set = { sheet = 'Generators', column = 'capacity_gw', to = 1 }", "Did you mean 'capacity_mw'"),
        ("set = { sheet = 'Generators', column = 'Capacity (GW)', to = 1 }", "Did you mean 'capacity_mw'"),
        ("set = { sheet = 'Generators', row = 'gas', to = 1 }", "which column"),
        ("set = { sheet = 'Lines', column = 'capacity_mw', to = 1 }", "has no Lines"),
        ("scale = { sheet = 'Generators', column = 'start_cost', by = 2 }", "changes nothing"),
        ("scale = { setting = 'discount_rate', by = 2 }", "changes nothing"),
        ("scale = { sheet = 'Demand', by = 2, where.year = 2032 }", "no year"),
        ("scale = { sheet = 'Demand', by = 2, where.seasn = 'wet' }", "Did you mean 'season'"),
        ("scale = { sheet = 'Demand', by = 2, where = { year = 2030, season = 'wet' } }", "no period meets"),
        ("scale = { sheet = 'Demand', by = 2, where.scenario = 'dry' }", "no scenario"),
        ("scale = { sheet = 'Inflows', by = 2 }", "has no Inflows"),
        ("add = { sheet = 'Generators', name = 'Gas' }", "already has"),
        ("add = { sheet = 'Generators', capacity_mw = 1 }", "no name"),
    ],
)
def test_a_change_that_would_miss_its_mark_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=f"variant 'v'.*{said}"):
        changed(fleet(), changes_of(tmp_path, text))


def test_scaling_inflows_scales_the_record_that_they_are_drawn_from(tmp_path):
    case = fleet(
        Reservoirs="reservoir,unit,max_storage; lake,MWh,9",
        Inflows="period,lake; p1,4",
        Inflow_history="year,season,lake; 2000,dry,1; 2000,wet,2; 2001,dry,3; 2001,wet,6",
    )

    def inflows(more=""):
        edits = changes_of(tmp_path, f"scale = {{ sheet = 'Inflows', by = 0.5 {more} }}")
        return solve(changed(case, edits)).inflow.values[:, :, 0].tolist()

    assert inflows() == [[2, 1], [2, 3]]
    assert inflows(", where.season = 'wet'") == [[4, 1], [4, 3]]
    with pytest.raises(InputError, match="by season only"):
        inflows(", where.year = 2031")


KEYS = st.tuples(*map(st.sampled_from, (["", "p1", "p2"], ["", "day", "night"], ["", "", "a", "b"])))
WHERE = st.fixed_dictionaries({}, optional={"year": st.just(("2031",)), "block": st.just(("day",))})


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(KEYS, unique=True, min_size=1, max_size=5), WHERE, st.booleans())
def test_a_series_changes_at_exactly_the_chosen_times_or_not_at_all(keys, where, scales):
    rows = "; ".join(f"{','.join(key)},{(number + 1) / 10}" for number, key in enumerate(keys))
    case = fleet(Scenarios="scenario,probability; a,0.5; b,0.5", Availability=f"period,block,scenario,coal; {rows}")

    def in_force(of):
        checked = check_case(of)
        series = checked.series["Availability"]
        values = series.values[[node.first_draw if series.varies else node.period for node in checked.nodes], :, 0]
        return np.broadcast_to(np.nan_to_num(values, nan=1.0), (4, 2)).reshape(2, 2, 2)  # period, scenario, block

    try:
        found = in_force(changed(case, [Edit("here", scales, 0.75, sheet="Availability", where=where)]))
    except InputError:
        assert where
        assert any(scenario for _, _, scenario in keys)
        return
    wanted = in_force(case).copy()
    chosen = slice(1 if "year" in where else 0, 2), slice(None), slice(0, 1 if "block" in where else 2)
    wanted[chosen] = wanted[chosen] * 0.75 if scales else 0.75
    np.testing.assert_allclose(found, wanted)
