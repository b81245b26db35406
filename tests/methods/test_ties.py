"""Of equally good answers: the price of one more MWh, and the latest spill."""

import numpy as np
import pytest

import hydroplan
from tests.model.cases import case_of

FLEET = "generator,capacity_mw,cost_per_mwh; Coal,220,28; Gas,200,67; Oil,180,123"


def solved(case, method, **how):
    sampled = {"iterations": 12, "simulations": 20} if method == "sddp" else {}
    return hydroplan.solve(case, method, lp_engine="highs", **sampled, **how)


@pytest.mark.parametrize(("method", "risk"), [("extensive", "cvar"), ("nested", "expectation"), ("sddp", "cvar")])
def test_a_price_at_a_kink_is_the_cost_of_the_next_plant(method, risk):
    case = case_of(
        {"unserved_cost_per_mwh": 900, "discount_rate": 0.1, "risk": risk},
        Periods="period,hours; a,744; b,672; c,744; d,720",
        Generators=FLEET,
        Demand="period,outcome,total; a,,220; b,,420; c,,600; d,none,0; d,some,220",
    )
    result = solved(case, method)
    prices = result.prices.values.reshape(-1, 4)
    assert prices[:, :3] == pytest.approx(np.tile([67, 123, 900], (len(prices), 1)))
    assert prices[:, 3] == pytest.approx(np.where(result.demand.values.reshape(-1, 4)[:, 3] > 0, 67, 28))


def test_a_price_stays_finite_where_no_more_can_be_had():
    case = case_of(Periods="period,hours; a,1; b,1", Generators=FLEET, Demand="period,total; a,600; b,220")
    full, kink = solved(case, "extensive").prices.values.ravel()
    assert 123 - 1e-6 <= full < 1000
    assert kink == pytest.approx(67)


def round_numbers(seed, more_mw=0):
    """Two buses and a lake, in multiples of 10, so that kinks are the rule."""
    random = np.random.default_rng(seed)
    demand = 10.0 * random.integers(0, 4, (3, 2)) + more_mw
    return case_of(
        {"unserved_cost_per_mwh": 500},
        Periods="period,hours; p0,1; p1,1; p2,1",
        Buses="bus; N; S",
        Lines="line,from_bus,to_bus,capacity_mw; L,N,S,10",
        Generators="generator,bus,capacity_mw,cost_per_mwh; A,N,10,11; B,S,10,23; C,N,10,47; D,S,10,89",
        Reservoirs=f"reservoir,unit,max_storage,initial_storage; Lake,MWh,30,{10 * random.integers(1, 4)}",
        Hydro_plants="plant,bus,reservoir,capacity_mw; H,N,Lake,20",
        Demand="period,N,S;" + ";".join(f"p{at},{north},{south}" for at, (north, south) in enumerate(demand)),
    )


@pytest.mark.parametrize(("seed", "method"), [(0, "extensive"), (1, "nested")])
def test_prices_that_rest_on_stored_water_are_finite_differences(seed, method):
    """No dual is above the cost of one more MWh, so if their sum is the cost of more everywhere, each is its own."""
    result, more = solved(round_numbers(seed), method), solved(round_numbers(seed, 1 / 8), "extensive")
    assert result.prices.values.sum() == pytest.approx((more.objective - result.objective) * 8, abs=1e-4)


def flooded(last="Apr,,500", spill_cost=0, settings=None, mw=300):
    """The turbines are full throughout. 100 is to spare each month, and there is room for it until the flood."""
    return case_of(
        {"unserved_cost_per_mwh": 900} | (settings or {}),
        Periods="period,hours; Jan,1; Feb,1; Mar,1; Apr,1",
        Generators=FLEET,
        Reservoirs="reservoir,unit,max_storage,initial_storage,spills_to,spill_cost;"
        f"Lower,MWh,100,50,,{spill_cost}; Upper,MWh,450,100,Lower,{spill_cost}",
        Hydro_plants="plant,reservoir,releases_to,capacity_mw; U,Upper,Lower,50; L,Lower,,50",
        Demand=f"period,total; Jan,{mw}; Feb,{mw}; Mar,{mw}; Apr,{mw}",
        Inflows=f"period,outcome,Upper; Jan,,150; Feb,,150; Mar,,150; {last}",
    )


@pytest.mark.parametrize(
    ("method", "case", "spill_cost"),
    [
        ("extensive", flooded(spill_cost=0.5), 375),
        ("nested", flooded("Apr,wet,500; Apr,wetter,600", settings={"risk": "cvar"}), 0),
        ("sddp", flooded("Apr,wet,500; Apr,wetter,600"), 0),
    ],
)
def test_water_is_spilled_only_when_there_is_no_room(method, case, spill_cost):
    result = solved(case, method)
    upper, lower = (result.storage.sel(reservoir=name).values for name in ("Upper", "Lower"))
    assert upper == pytest.approx(np.tile([200, 300, 400, 450], (len(upper), 1)))
    assert lower == pytest.approx(np.tile([50, 50, 50, 100], (len(upper), 1)))
    for cost in (result.objective, result.lower_bound, result.expected_cost):
        assert cost == pytest.approx(4 * 200 * 28 + spill_cost)


def test_a_stored_policy_spills_late_and_prices_one_more(tmp_path, monkeypatch):
    monkeypatch.setattr("hydroplan.methods.ties.spills.MANY_ROWS", 0)
    case = flooded("Apr,wet,500; Apr,wetter,600", mw=320)
    solved(case, "sddp").write(tmp_path, reports=False)
    result = hydroplan.simulate(case, tmp_path, simulations=5)
    assert result.storage.sel(reservoir="Upper").values == pytest.approx(np.tile([200, 300, 400, 450], (5, 1)))
    assert result.prices.values == pytest.approx(67)
