"""Series and records in their publishers' layouts give what a clean sheet gives, or a message that names the doubt."""

import datetime

import numpy as np
import pandas as pd
import pytest

import hydroplan
from hydroplan.case import check_case, load_case
from hydroplan.case.files import long_csv
from hydroplan.case.tables.dates import MONTHS, read_dates
from hydroplan.uncertainty.record.timeline import earlier_inflows
from tests.case.dated_cases import HOURS, LOAD, WIND, dated_case, dated_folder, values
from tests.case.helpers import checked, errors_of, save_csv, says, small_case

DAYS = pd.date_range("1991-01-01", "1993-12-31")
FLOW = pd.Series(np.random.default_rng(3).integers(10, 90, len(DAYS)).astype(float), DAYS)
MONTHLY = FLOW.resample("MS").mean()
BY_YEAR = MONTHLY.to_numpy().reshape(3, 12)
CFS = 0.3048**-3
PARTS = {"Year": HOURS.year, "Month": HOURS.month, "Day": HOURS.day}


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def lines(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "cell",
    [
        *("2031-10-25", "2031/10/25 00:00:00", "25.10.2031", "10/25/2031 12:00 AM", "25-Oct-2031", "Oct 25, 2031"),
        *("25 octubre 2031", "2031-10-25T00:00+02:00", "2031年10月25日", 20311025.0, 48146.0, "24/10/2031 24:00"),
        datetime.datetime(2031, 10, 24, 23, 59, 59, 990000),
    ],
)
def test_dates_as_people_write_them(cell):
    assert read_dates(np.array([cell], dtype=object)).times[0] == np.datetime64("2031-10-25")


@pytest.mark.parametrize(
    "cells", [["31/02/2031"], ["25/10/31"], ["01/02/2031"], ["13/01/2031", "01/13/2031"], ["soon"]]
)
def test_what_is_no_date_or_could_be_two(cells):
    assert read_dates(np.array(cells, dtype=object)).wrong.all()


HALVES = pd.date_range(HOURS[0], periods=2 * len(HOURS), freq="30min")
LOADS = {
    "month first": csv({"Date": HOURS.strftime("%m/%d/%Y %I:%M %p"), "total": LOAD}),
    "date and time": csv(
        {"Date": HOURS.strftime("%d.%m.%Y"), "Time": HOURS.strftime("%H:%M"), "total (GW)": LOAD / 1000},
        sep=";",
        decimal=",",
    ),
    "hour ending": csv({"Date": HOURS.date, "Time": [f"{hour + 1}:00" for hour in HOURS.hour], "total": LOAD}),
    "hours from 0": csv(PARTS | {"Hour": HOURS.hour, "total": LOAD, "Flag": "E"}),
    "market periods": csv(PARTS | {"Period": HOURS.hour + 1, "total": LOAD}),
    "energy by half hour": csv({"timestamp": HALVES, "total (MWh)": np.repeat(LOAD / 2, 2)}),
    "a row of units": "# Metered\ndate,total\n,kW\n" + csv({"date": HOURS, "total": LOAD * 1000}, header=False),
    "full-width brackets": csv({"date": HOURS, "total（kW）": LOAD * 1000}),
    "newest first": csv({"date": HOURS[::-1], "total": LOAD[::-1]}),
    "long": csv({"date": HOURS, "bus": "total", "value": LOAD}),
    "on its side": lines(["date", *HOURS], ["total", *LOAD]),
}


@pytest.mark.parametrize("layout", LOADS)
def test_hourly_load_read_cell_by_cell_and_as_a_long_file(tmp_path, monkeypatch, layout):
    folder, clean = dated_folder(tmp_path, Demand=LOADS[layout]), values(dated_case(), "Demand")
    monkeypatch.setattr(long_csv, "LEAST_CHARACTERS", 10**9)
    assert values(load_case(folder), "Demand") == pytest.approx(clean)
    monkeypatch.setattr(long_csv, "LEAST_CHARACTERS", 0)
    assert values(load_case(folder), "Demand") == pytest.approx(clean)


@pytest.mark.parametrize("cell", ["12x", "#REF!", "1e30"])
def test_a_long_file_names_its_faulty_cell(tmp_path, monkeypatch, cell):
    monkeypatch.setattr(long_csv, "LEAST_CHARACTERS", 0)
    text = csv({"date": HOURS, "total": [*LOAD[:999], cell, *LOAD[1000:]]})
    assert says(errors_of(dated_folder(tmp_path, Demand=text)), "Demand!B1001")


def test_an_error_value_in_the_first_row_is_no_unit(tmp_path):
    text = csv({"date": HOURS, "total": ["#DIV/0!", *LOAD[1:]]})
    assert says(errors_of(dated_folder(tmp_path, Demand=text)), "Demand!B2", "error value")


def test_points_for_thousands_are_pointed_out_in_a_column_that_is_converted(tmp_path):
    text = "date,total (kW)\n2031-10,938\n2031-11,1.079"
    assert says(checked(dated_folder(tmp_path, Demand=text)).warnings, "Demand!B3", "read as 1.079", "thousands")


def test_one_series_in_several_files_and_output_as_availability(tmp_path):
    wind, dam = csv(PARTS | {"Hour": HOURS.hour + 1, "Wind (MW)": 40 * WIND}), "date,Dam (%)\n2031-10,90\n2031-11,50"
    case = load_case(dated_folder(tmp_path / "raw", Availability_wind=wind, Availability=dam))
    series = check_case(case).series["Availability"]
    assert series.values[:, 0, series.columns.index("Dam")] == pytest.approx([0.9, 0.5])
    clean = values(dated_case(Availability=pd.DataFrame({"Wind": WIND}, HOURS)), "Availability")
    assert series.values[:, :, series.columns.index("Wind")] == pytest.approx(clean)
    case.write(tmp_path / "again.xlsx")
    assert checked(tmp_path / "again.xlsx").sha256 == check_case(case).sha256
    (tmp_path / "raw" / "Availability (2).csv").write_text(wind)
    assert says(errors_of(tmp_path / "raw"), "both give Wind")


ACROSS = [[year, *flows] for year, flows in zip((1991, 1992, 1993), BY_YEAR, strict=True)]
RECORDS = {
    "daily": {"": csv({"date": DAYS, "Lake (l/s)": FLOW * 1000, "": "A"})},
    "daily volumes": {"": csv({"date": DAYS, "Lake (ML)": FLOW * 86.4})},
    "monthly volumes": {
        "": csv(
            {
                "year": MONTHLY.index.year,
                "month": MONTHLY.index.month,
                "Lake (acre-ft)": MONTHLY * MONTHLY.index.days_in_month * 86400 / 1233.48183754752,
            }
        )
    },
    "volumes by season": {
        "": csv(
            {
                "year": MONTHLY.index.year,
                "season": MONTHLY.index.month_name(),
                "Lake (Mm3)": MONTHLY * MONTHLY.index.days_in_month * 0.0864,
            }
        )
    },
    "month ends": {"": csv({"date": MONTHLY.index + pd.offsets.MonthEnd(), "Lake (cumecs)": MONTHLY})},
    "long with units": {
        "": csv({"date": DAYS, "reservoir": "lake", "value": FLOW * CFS, "unit": "cfs", "quality": "ok"})
    },
    "tab by river": {
        "_Lake": lines(["Gauge 17"], ["Year", *MONTHS, "Mean"], *([*row, 0] for row in ACROSS), ["Mean", *[1] * 13])
    },
    "names above": {
        "": lines(["% Flows"], ["SITE", "", "", "Lake"], ["REGION", "", "", "N"], ["YEAR", "MONTH", "DAY", ""])
        + "\n"
        + csv({"y": DAYS.year, "m": DAYS.month, "d": DAYS.day, "q": FLOW}, header=False)
    },
    "USGS": {
        "": "# Data\nagency_cd\tsite_no\tdatetime\tLake (cfs)\t01_00060_cd\n5s\t15s\t20d\t14n\t10s\n"
        + csv({"a": "USGS", "s": "0938", "d": DAYS, "q": FLOW * CFS, "c": "A:e"}, header=False, sep="\t")
    },
}


@pytest.mark.parametrize("layout", RECORDS)
def test_a_record_in_any_layout(tmp_path, layout):
    sheets = {f"Inflow_history{part}": text for part, text in RECORDS[layout].items()}
    record = checked(dated_folder(tmp_path, **sheets)).history
    assert (record.years, record.seasons) == ((1991, 1992, 1993), MONTHS)
    assert record.values[:, :, 0] == pytest.approx(BY_YEAR)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,Lake\n01/01/1990,5\n01/02/1990,5", ("Inflow history!A3", "day or the month")),
        ("date,Lake (mm)\n1990-01,5\n1990-02,5", ("says mm",)),
        ("reservoir,year,Jan,Feb\nLake,1990,5,5\nLake,1991,5,x", ("Inflow history!D3", "not a number")),
        ("date,reservoir,value\n1990-01,Lake,5\n1990-01,Pond,5", ("Inflow history!B3", "'Pond'")),
        ("year,month,day,Lake\n1990,12,31,5\n1990,1,1,5", ("water year", "water_year_named_by")),
        (lines(["river", "year", *MONTHS], ["Lake", "1990/91", *[5] * 12]), ("listed from January",)),
    ],
)
def test_a_record_in_doubt(tmp_path, text, words):
    assert says(errors_of(dated_folder(tmp_path, Inflow_history=text)), *words)


def test_values_with_no_name_are_of_the_only_river_or_of_the_one_in_the_title(tmp_path):
    text, lakes = lines(["Year", *MONTHS], *ACROSS), "reservoir,unit\nLake,hm3\nPond,hm3"
    assert says(checked(dated_folder(tmp_path / "one", Inflow_history=text)).warnings, "taken for Lake")
    assert says(errors_of(dated_folder(tmp_path / "two", Inflow_history=text, Reservoirs=lakes)), "which reservoir")
    titled = dated_folder(tmp_path / "titled", Inflow_history=f"Pond,\n{text}", Reservoirs=lakes)
    assert checked(titled).history.reservoirs == ("Pond",)


def test_an_own_sheet_called_blocks_is_still_skipped(tmp_path):
    assert says(checked(save_csv(tmp_path, Blocks="name,from,to\npeak,17,21")).warnings, "skipped", "Blocks")


def test_a_unit_in_a_title_is_named_and_not_applied(tmp_path):
    case = checked(dated_folder(tmp_path, Inflow_history="# Daily flow (cfs)\n" + csv({"date": DAYS, "Lake": FLOW})))
    assert says(case.warnings, "says cfs", "read as m3/s")
    assert case.history.values[:, :, 0] == pytest.approx(BY_YEAR)


@pytest.mark.parametrize("mark", ["NA", "-", -999, "-9999", None])
def test_a_tenth_of_a_month_may_be_missing(mark):
    flow = FLOW.astype(object)
    flow["1991-11-03":"1991-11-05"], flow["1992-11-03":"1992-11-06"], flow["1993-11-03"] = mark, mark, -2.0
    case = check_case(dated_case(Inflow_history=flow.to_frame("Lake")))
    assert case.history.years == (1991, 1993)
    expected = [FLOW["1991-11"].drop(FLOW["1991-11-03":"1991-11-05"].index).mean(), flow["1993-11"].mean()]
    assert case.history.values[:, 10, 0] == pytest.approx(expected)
    assert says(case.warnings, "left out: 1992")


@pytest.mark.parametrize("model", ["independent", "par"])
def test_weeks_take_the_same_days_of_each_recorded_year(model):
    weeks = {"start": "2031-12-22", "end": "2032-01-11", "period_length": "week", "inflow_model": model}
    case = check_case(dated_case(weeks, Demand="total\n50", Inflow_history=FLOW.to_frame("Lake")))
    first, second, _ = (case.history.seasons.index(name) for name in case.periods["record_season"].unique())
    assert case.history.years == (1991, 1992, 1993)
    assert len(case.history.seasons) == (52 if model == "par" else 3)
    assert case.history.values[1, [first, second], 0] == pytest.approx(
        [FLOW["1992-12-22":"1992-12-28"].mean(), FLOW["1992-12-29":"1993-01-04"].mean()]
    )


def test_a_gauge_that_ends_within_the_horizon_leaves_the_rest_to_the_record():
    gauge = pd.DataFrame({"date": pd.date_range("2031-09-20", "2031-11-04"), "Lake": 7.0})
    case = dated_case(Inflows=gauge, Inflow_history=FLOW.to_frame("Lake"))
    assert says(check_case(case).warnings, "end on 2031-11-04", "2031-11, which is drawn")
    assert hydroplan.solve(case, method="deterministic").inflow.values.ravel() == pytest.approx(
        [7 * 744 * 0.0036, BY_YEAR[:, 10].mean() * 720 * 0.0036]
    )


def test_a_dated_record_serves_periods_without_a_calendar():
    lake = {name: dated_case().tables[name] for name in ("Reservoirs", "Hydro plants")}
    case = small_case(Periods="period,hours,season\np1,744,October")
    case.tables |= lake | {"Inflow history": FLOW.to_frame("Lake")}
    record = check_case(case).history
    assert record.values[:, record.seasons.index("October"), 0] == pytest.approx(BY_YEAR[:, 9])


@pytest.mark.parametrize(
    ("name", "named_by"),
    [("{0}/{1}", None), ("{0}", "start"), ("{1}", "end"), ("{0}", None), ("{1}", None)],
)
@pytest.mark.parametrize("start", ["1993-11-01", "1993-03-01"])
def test_water_years_lead_up_to_the_first_period(name, named_by, start):
    """They begin in May, and the record ends with the month before `start`."""
    known = MONTHLY["1991-05-01":start][:-1]
    years = [name.format(year, year + 1) for year in known.index.year - (known.index.month < 5)]
    record = pd.DataFrame({"water year": years, "month": known.index.month, "Lake": known.to_numpy()})
    own = {"start": start, "end": "1993-11-30", "inflow_model": "par", "water_year_named_by": named_by}
    case = check_case(dated_case(own, Demand="total\n50", Inflow_history=record))
    assert case.history.seasons[0] == "May"
    first = case.history.seasons.index(case.periods["season"][0])
    assert earlier_inflows(case, first, 8)[::-1, 0] == pytest.approx(known.to_numpy()[-8:])
    assert says(case.warnings, "taken to be named after") == (not named_by and "/" not in name)


def test_availability_in_unnamed_megawatts_is_one_error_with_its_remedy(tmp_path):
    errors = errors_of(dated_folder(tmp_path, Availability=csv({"date": HOURS, "Wind": 40 * WIND})))
    assert len(errors) == 1
    assert says(errors, "Availability!B1", "'Wind (MW)'")


@pytest.mark.parametrize("row", ["-,-", "----,-----", ",[-]", "yyyy-mm-dd,–"])
def test_a_row_of_units_that_has_only_dashes_is_skipped(tmp_path, row):
    case = checked(dated_folder(tmp_path, Demand=f"date,total\n{row}\n2031-10-01,50\n2031-11-01,70"))
    assert case.series["Demand"].values[:, 0, 0] == pytest.approx([50, 70])


def test_a_dash_beside_the_first_date_is_a_gap(tmp_path):
    folder = dated_folder(tmp_path, Demand="date,total\n2031-10-01,-\n2031-11-01,70\n2031-12-01,70")
    assert says(errors_of(folder), "Demand", "2031-10")
