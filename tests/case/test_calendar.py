"""Periods from a calendar, and dated series as load levels, hours and typical days."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies

import hydroplan
from hydroplan.case import check_case, load_case
from hydroplan.case.dated.by_period import by_period
from hydroplan.report.system import describe
from hydroplan.study.changes import changed
from hydroplan.study.plan import Edit
from tests.case.dated_cases import HOURS, LOAD, WIND, dated_case, values
from tests.case.helpers import errors_of, says

WINDY = pd.DataFrame({"date": HOURS, "Wind": WIND})
FLAT = {"Demand": "total\n50", "Blocks": None}
TYPICAL = {"blocks": "chronological", "typical_days": 3}


@pytest.mark.parametrize(
    ("length", "names", "days"),
    [
        ("month", ["2031-12", "2032-01"], [12, 9]),
        ("week", ["2031-12-20", "2031-12-27", "2032-01-03"], [7, 7, 7]),
    ],
)
def test_periods_are_laid_from_start_to_end(length, names, days):
    periods = check_case(
        dated_case({"start": "20/12/2031", "end": "9 Jan 2032"}, **FLAT), {"period_length": length}
    ).periods
    assert periods["period"].tolist() == names
    assert periods["hours"].tolist() == [24 * count for count in days]
    assert periods[["year", "season"]].iloc[[0, -1]].to_numpy().tolist() == [[2031, "Dec"], [2032, "Jan"]]


def test_a_start_in_mid_year_discounts_from_there_and_pays_part_years():
    """50 MW are built for December 2031 and January of the leap year 2032, and run at 10 a MWh."""
    units = "generator,cost_per_mwh,annual_cost_per_mw\nNew,10,100000"
    days = {"start": "2031-12-01", "end": "2032-01-31", "discount_rate": 0.1}
    case = dated_case(days, Generators=units, Reservoirs=None, Hydro_plants=None, **FLAT)
    january = 1.1 ** -(744 / 8760)
    expected = 50 * (10 * 744 * (1 + january) + 100000 * (744 / 8760 + 744 / 8784 * january))
    assert hydroplan.solve(case).objective == pytest.approx(expected)


def slices(order, series, shares):
    """By hundredths of an hour, so that no hour is cut."""
    fine = np.repeat(series[order], 100)
    return [part.mean() for part in np.split(fine, (np.cumsum(shares)[:-1] * len(order)).round().astype(int))]


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(strategies.integers(1, 99), strategies.sampled_from([("month", [744]), ("week", range(168, 1464, 168))]))
def test_load_levels_keep_wind_in_step_with_demand(per_cent, resolution):
    blocks = f"block,share\npeak,{per_cent}%\nrest,{100 - per_cent}%"
    checked = check_case(dated_case({"period_length": resolution[0]}, Blocks=blocks, Availability=WINDY))
    for period, hours in enumerate(np.split(np.arange(len(HOURS)), resolution[1])):
        order = sorted(hours, key=lambda hour: -LOAD[hour])
        for sheet, series in (("Demand", LOAD), ("Availability", WIND)):
            expected = slices(order, series, [per_cent, 100 - per_cent])
            assert checked.series[sheet].values[period, :, 0] == pytest.approx(expected)


def test_each_scenario_sorts_the_hours_by_its_own_demand():
    own = pd.DataFrame({"date": HOURS, "total": LOAD[::-1], "scenario": "other"})[744:]
    demand = pd.concat([pd.DataFrame({"date": HOURS, "total": LOAD}), own])
    tree = "scenario,probability,branches_at\nbase,0.5,2031-11\nother,0.5,2031-11-01"
    wind = values(dated_case(Demand=demand, Availability=WINDY, Scenarios=tree), "Availability")
    for draw, load in ((1, LOAD), (2, LOAD[::-1])):
        assert wind[draw] == pytest.approx(
            slices(sorted(range(744, 1464), key=lambda hour: -load[hour]), WIND, [13, 87])
        )


def test_hours_in_time_order_and_their_means_over_repeats():
    assert values(dated_case({"period_length": "day"}), "Demand", blocks="chronological").ravel() == pytest.approx(LOAD)
    periods = "period,block,hours,repeats\nOct,night,186,31\nOct,day,558,31"
    case = dated_case({"blocks": "chronological", "end": None}, Periods=periods, Blocks=None)
    by_day = LOAD[:744].reshape(31, 24)
    assert values(case, "Demand")[0] == pytest.approx([by_day[:, :6].mean(), by_day[:, 6:].mean()])


def test_volumes_are_shared_out_by_time():
    sheets = {"Reservoirs": "reservoir,unit,max_storage\nLake,hm3,100", "Inflows": "date,Lake\n2031-10,31\n2031-11,60"}
    assert values(dated_case(**sheets), "Inflows", period_length="week")[:, 0] == pytest.approx(
        [7] * 4 + [11, 14, 14, 14, 10]
    )


def test_a_year_outside_the_horizon_is_a_profile():
    days = pd.date_range("2022-07-01", "2023-06-30")
    demand = pd.DataFrame({"date": days, "total": days.month * 10.0 + days.day})
    days = {"start": "2032-02-28", "end": "2032-03-01", "period_length": "day"}
    checked = check_case(dated_case(days, Demand=demand, Blocks=None, Years="year,demand_growth\n2032,0.1"))
    assert checked.series["Demand"].values.ravel().tolist() == [48, 48, 31]
    assert says(checked.warnings, "2022/2023", "profile")
    assert not says(checked.warnings, "grown")
    assert says(check_case(dated_case(Years="year,demand_growth\n2031,0.1")).warnings, "demand_growth", "grown already")


def test_a_profile_with_a_hole_is_named_as_such():
    days = pd.date_range("2022-01-01", "2022-12-31").drop("2022-03-05")
    demand = pd.DataFrame({"date": days, "total": 50.0})
    [error] = errors_of(dated_case(Demand=demand, Blocks=None))
    assert says([error], "none on 2022-03-05", "outside the horizon", "profile")
    filled = dated_case(Demand=pd.concat([demand, pd.DataFrame({"total": [70.0]})]), Blocks=None)
    assert says(check_case(filled).warnings, "none on 2022-03-05", "not used")


def test_a_change_of_clocks_is_mended_and_no_other_gap():
    demand, at = pd.DataFrame({"date": HOURS, "total": LOAD}), HOURS.get_loc("2031-10-26 02:00")
    hourly = {"blocks": "chronological"}
    for table, expected in (
        (demand.drop(at), (LOAD[at - 1] + LOAD[at + 1]) / 2),
        (pd.concat([demand, demand[at : at + 1].assign(total=LOAD[at] + 8)]), LOAD[at] + 4),
    ):
        checked = check_case(dated_case(Demand=table), hourly)
        assert checked.series["Demand"].values[0, at, 0] == expected
        assert says(checked.warnings, "2031-10-26 02:00", "clocks")
    assert says(errors_of(dated_case(Demand=demand.drop(at + 10))), "from 2031-10-26 12:00 to 2031-10-26 13:00")
    doubled = pd.concat([demand, demand[at + 10 : at + 11].assign(total=1)])
    assert says(errors_of(dated_case(Demand=doubled)), "2031-10-26 12:00", "another value")


@pytest.mark.parametrize(
    ("own", "sheets", "words"),
    [
        ({"end": "2031-12-02"}, {}, ("Demand", "from 2031-12-01 to 2031-12-02")),
        ({"end": None}, {}, ("no end",)),
        ({"end": "2031-09-01"}, {}, ("before start",)),
        ({"end": "2031-11"}, {}, ("not one whole day",)),
        ({"start": "01/10/2031"}, {}, ("day or the month",)),
        ({"start": None, "end": None}, {}, ("dates need a calendar",)),
        ({"typical_days": 2}, {}, ("typical_days", "chronological")),
        (TYPICAL, FLAT, ("Demand has no dates",)),
        ({"period_length": "week"}, {"Periods": "period,hours\np1,744"}, ("Remove the sheet Periods",)),
        ({}, {"Periods": "period,hours,year\np1,744,2040"}, ("is not in 2040",)),
        ({}, {"Blocks": "block,share\npeak,0.5"}, ("sum to 0.5",)),
        ({}, {"Inflows": "period,Lake\n2031-12,5"}, ("'2031-12' is not a period",)),
        ({}, {"Availability": "block,Wind\npeek,0.5"}, ("Did you mean 'peak'",)),
        ({}, {"Inflows": "date,Lake\n2031-10-01,5"}, ("one date",)),
        ({}, {"Inflows": "date,season,Lake\n2031-10,Oct,5\n2031-11,Nov,5"}, ("tells its season",)),
        ({}, {"Inflows": "date,period,Lake\n2031-10,,5\n2031-11,,5\n,2031-11,6"}, ("dated rows give this period",)),
        ({}, {"Availability": WINDY.assign(Wind=WINDY["Wind"].mask(WINDY.index // 24 == 3, -999))}, ("on 2031-10-04",)),
        ({}, {"Availability": WINDY[:744]}, ("Wind", "from 2031-11-01 to 2031-11-30")),
    ],
)
def test_what_is_wrong_or_in_doubt_is_one_error(own, sheets, words):
    errors = errors_of(dated_case(own, **sheets))
    assert says(errors, *words)
    assert len(errors) == 1


@pytest.mark.parametrize("count", [1, 3])
def test_typical_days_keep_the_peak_and_the_energy(count):
    checked = check_case(dated_case(TYPICAL | {"typical_days": count}, Availability=WINDY, Blocks=None))
    hours = checked.periods["hours"].to_numpy().reshape(2, 24 * count)
    demand, wind = (checked.series[sheet].values[:, :, 0] for sheet in ("Demand", "Availability"))
    for period, own in enumerate(np.split(np.arange(len(HOURS)), [744])):
        assert hours[period].sum() == len(own)
        assert demand[period].max() == LOAD[own].max()
        assert (hours[period] @ demand[period], hours[period] @ wind[period]) == pytest.approx(
            (LOAD[own].sum(), WIND[own].sum())
        )
        peak_day = LOAD[own].reshape(-1, 24)[LOAD[own].argmax() // 24]
        assert count == 1 or (demand[period].reshape(count, 24) == peak_day).all(axis=1).any()
    assert says(checked.warnings, "typical_days", "duration curve")


def test_typical_days_lose_nothing_where_days_recur_and_a_battery_cycles_in_each():
    shapes = np.array([[40.0] * 12 + [85] * 12, [60.0] * 20 + [30] * 4, [20.0] * 23 + [99]])
    demand = pd.DataFrame({"date": HOURS[:168], "total": shapes[[0, 1, 0, 0, 2, 1, 0]].ravel()})
    sheets = {"Demand": demand, "Batteries": "battery,capacity_mw,duration_h\nStore,10,2", "Blocks": None}
    sheets |= {
        "Generators": "generator,capacity_mw,cost_per_mwh\nCoal,50,20\nGas,40,90",
        "Reservoirs": None,
        "Hydro_plants": None,
    }
    by_day = {"end": "2031-10-07", "blocks": "chronological", "period_length": "day"}
    week = dated_case(by_day | TYPICAL | {"period_length": "week"}, **sheets)
    assert hydroplan.solve(week).objective == pytest.approx(hydroplan.solve(dated_case(by_day, **sheets)).objective)


@pytest.mark.parametrize("own", [{"period_length": "week"}, TYPICAL])
def test_a_case_written_by_period_means_the_same(tmp_path, own):
    days = pd.date_range("1990", "1991-12-31")
    record = pd.DataFrame({"date": days, "Lake": 20.0 + days.day_of_year % 17 + days.year % 2})
    case = dated_case(own, Availability=WINDY, Inflow_history=record)
    by_period(case).write(tmp_path / "plain")
    dated, plain = check_case(case), check_case(load_case(tmp_path / "plain"))
    pd.testing.assert_frame_equal(plain.periods, dated.periods)
    assert plain.settings["start"] == "2031-10-01"
    assert not plain.dated.rewritten
    assert (plain.history.seasons, plain.history.values.tolist()) == (
        dated.history.seasons,
        dated.history.values.tolist(),
    )
    assert all(np.array_equal(plain.series[name].values, dated.series[name].values) for name in dated.series)


def test_a_study_changes_the_resolution_and_chosen_times():
    case = dated_case(Availability=WINDY)
    weekly = changed(case, [Edit(place="", setting="period_length", value="week", scales=False)])
    assert len(values(weekly, "Demand")) == 9
    more = changed(case, [Edit(place="", sheet="Demand", where={"season": ("Nov",)}, value=1.1, scales=True)])
    assert values(more, "Demand") == pytest.approx(values(case, "Demand") * [[1], [1.1]])
    assert values(more, "Availability") == pytest.approx(values(case, "Availability"))


@pytest.mark.parametrize(
    ("model", "end", "then"),
    [("auto", "2031-11-30", "auto"), ("auto", "2033-01-31", "auto"), ("independent", "2031-11-30", "par")],
)
def test_a_change_at_chosen_times_leaves_the_inflow_model_and_its_record_alone(model, end, then):
    days = pd.date_range("1990", "1996-12-31")
    record = pd.DataFrame({"date": days, "Lake": 20.0 + days.day_of_year % 17 + 5 * (days.year % 3)})
    demand = pd.DataFrame({"date": pd.date_range("2031-10-01", end), "total": 50.0})
    case = dated_case(
        {"period_length": "week", "end": end, "inflow_model": model}, Demand=demand, Inflow_history=record
    )
    edits = [Edit("", True, 1.1, sheet="Demand", where={"season": ("Nov",)}), Edit("", False, then, "inflow_model")]
    variant, base = check_case(changed(case, edits[: 1 + (then != model)])), check_case(case, {"inflow_model": then})
    assert variant.settings["inflow_model"] == base.settings["inflow_model"] == "par"
    assert variant.history.seasons == base.history.seasons
    np.testing.assert_array_equal(variant.history.values, base.history.values)


def test_check_shows_what_the_blocks_keep():
    document = describe(check_case(dated_case(Blocks=None)))
    (kept,) = next(table for table in document.tables if table.name == "demand_kept").data.itertuples()
    highest = max(LOAD[:744].mean(), LOAD[744:].mean())
    assert (kept.energy, kept.energy_kept, kept.peak_kept) == pytest.approx(
        (LOAD.sum() / 1000, 1, highest / LOAD.max())
    )
    assert "load_duration" in [chart.name for chart in document.charts]


def test_a_peak_that_is_lost_for_want_of_blocks_is_warned_of():
    mean = max(LOAD[HOURS.month == month].mean() for month in (10, 11))
    flattened = check_case(dated_case(Blocks=None))
    assert says(flattened.warnings, "no sheet Blocks", f"peak of 99 MW becomes {mean:.0f} MW")
    assert says([table.note for table in describe(flattened).tables], "add load levels")
    monthly = dated_case(Blocks=None, Demand="date,total\n2031-10-01,50\n2031-11-01,90")
    for case in (dated_case(), dated_case({"blocks": "chronological"}, Blocks=None), monthly):
        assert not any("no sheet Blocks" in warning for warning in check_case(case).warnings)
