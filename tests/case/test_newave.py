import random
import re
import sys
from contextlib import suppress

import numpy as np
import pytest

import hydroplan
from hydroplan.case import check_case, load_case
from hydroplan.case.means import Means
from hydroplan.errors import InputError
from tests.case.helpers import errors_of, says
from tests.case.newave_deck import files, general, months, write

FILES = files()
MWH_PER_HM3 = 1e6 / 3600  # at 1 MW per m3/s


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return load_case(write(tmp_path_factory.mktemp("deck")))


@pytest.fixture(scope="module")
def checked(case):
    return check_case(case)


def series(checked, sheet, column, name):
    """(month, block)"""
    table = next(own for own in checked.components.values() if column in own and name in own.index)
    values = Means(checked).series(f"{sheet}.{column}", table.index, table[column].to_numpy(float))
    return np.broadcast_to(values[:, :, table.index.get_loc(name)], (len(values), 2))


def terms(case, constraint):
    rows = case.tables["Terms"]
    return rows.loc[rows["constraint"] == constraint, ["component", "quantity", "factor"]].to_numpy().tolist()


def edited(name, old, new):
    assert old in FILES[name]
    return {name: FILES[name].replace(old, new)}


def test_time_demand_and_settings(case):
    expected = {"discount_rate": 0.1, "risk": "cvar", "cvar_level": 0.75, "cvar_weight": 0.35, "inflows_are": "total"}
    assert expected.items() <= case.settings.items()
    assert (case.settings["start"], case.settings["buffer_years"]) == ("2030-11-01", "1")
    assert len(periods := case.tables["Periods"]) == (14 + 12) * 2
    assert periods["hours"].head(4).tolist() == [180, 540, 186, 558]
    assert case.tables["Demand"]["WEST"].head(2).tolist() == pytest.approx([215 * 1.3, 215 * 0.9])
    assert case.tables["Deficit"].loc["EAST 2", ["share", "cost_per_mwh"]].tolist() == [0.9, 2000]


def test_interchange_and_small_plants(case, checked):
    assert series(checked, "Lines", "capacity_mw", "WEST-EAST")[5].tolist() == [70, 110]
    assert series(checked, "Lines", "reverse_capacity_mw", "WEST-EAST")[5].tolist() == [40, 40]
    assert series(checked, "Generators", "capacity_mw", "Wind EAST")[0].tolist() == [20, 12]
    assert terms(case, "Group 1") == [["WEST-EAST", "reverse_flow", 0.5]]
    assert series(checked, "Constraints", "max", "Group 1")[:2].tolist() == [[np.inf, np.inf], [15, np.inf]]


def test_thermal_plants(checked):
    assert checked.generators.index.tolist() == ["COAL", "LOWER 2", "Wind EAST"]
    # 50 MW stop for half of November and all December. From the second year, maintenance is the rate of 50%.
    assert series(checked, "Generators", "capacity_mw", "COAL")[:3, 0] == pytest.approx([54, 36, 36])
    assert series(checked, "Generators", "must_run_mw", "COAL")[:3, 0] == pytest.approx([20, 20, 36])
    assert series(checked, "Generators", "cost_per_mwh", "COAL")[:4, 0].tolist() == [30, 99, 99, 40]
    assert series(checked, "Generators", "capacity_mw", "LOWER 2")[:, 0] == pytest.approx([0, 36, *[18] * 6, *[0] * 18])
    assert series(checked, "Generators", "must_run_mw", "LOWER 2")[:, 0].tolist() == [0] * 3 + [5] * 5 + [0] * 18
    assert series(checked, "Constraints", "max", "COAL as ordered")[:2].tolist() == [[30, 20], [np.inf, np.inf]]


def test_hydro_plants_follow_the_real_river(case, checked):
    lakes, plants = case.tables["Reservoirs"], case.tables["Hydro plants"]
    assert lakes["downstream"].dropna().to_dict() == {"UPPER": "LOWER"}
    assert lakes.loc["UPPER", ["max_storage", "initial_storage", "soft_min_storage"]].tolist() == [2000, 1000, 200]
    assert series(checked, "Reservoirs", "max_storage", "UPPER")[:5, 0].tolist() == [2000, 2000, 1000, 1000, 2000]
    assert series(checked, "Reservoirs", "min_release", "UPPER")[:2, 0].tolist() == [5, 20]
    assert lakes.loc["LOWER", "min_release"] == 12.5
    assert series(checked, "Reservoirs", "evaporation_mm", "UPPER")[:3, 0].tolist() == [11, 12, 1]
    assert plants.loc["UPPER"].tolist() == ["WEST", "UPPER", 200, pytest.approx(1), 220, pytest.approx(0.28)]
    assert plants.loc["LOWER", ["bus", "capacity_mw", "max_flow_m3s"]].tolist() == ["EAST", 200, 480]
    assert series(checked, "Hydro plants", "mw_per_m3s", "LOWER")[6:8, 0] == pytest.approx([0.5, 0.4])
    assert series(checked, "Hydro plants", "capacity_mw", "NEW")[3:7, 0].tolist() == [0, 10, 10, 20]
    assert series(checked, "Reservoirs", "min_release", "NEW")[2:4, 0].tolist() == [0, 5]


def test_withdrawals_and_their_penalties(case, checked):
    ways = case.tables["Waterways"]
    assert ways.loc["UPPER uses", ["min_flow", "max_flow"]].tolist() == [3, 3]
    assert ways.loc["LOWER returns", ["to", "min_flow"]].tolist() == ["LOWER", 5 - 1]
    assert ways.loc["UPPER uses", "shortfall_cost"] == pytest.approx(3600 * 1.1 * MWH_PER_HM3, rel=1e-5)
    assert case.tables["Reservoirs"]["missing_water_cost"].min() > (3600 + 2000) * 1.1 * MWH_PER_HM3
    mean_yield = (1 + 0.5 + 0.50536) / 3
    assert case.tables["Reservoirs"].loc["UPPER", "release_cost"] == pytest.approx(900 * mean_yield * MWH_PER_HM3, 1e-5)
    # Half of 53.568 hm3 in the 31 days of January.
    assert series(checked, "Waterways", "min_flow", "NEW uses")[1:4, 0].tolist() == [0, 10, 0]


def test_operating_rules(case, checked):
    rules = case.tables["Constraints"]
    assert terms(case, "UPPER least turbined") == [["UPPER", "release", 1], ["UPPER", "spill", -1]]
    assert (rules.loc["UPPER least turbined", "min"], rules.loc["UPPER most turbined", "max"]) == (15, 150)
    assert series(checked, "Constraints", "max", "LOWER most released")[1:3, 0].tolist() == [np.inf, 900]
    assert series(checked, "Constraints", "min", "LOWER least output")[1:4, 0].tolist() == [30, 30, 10]
    assert series(checked, "Constraints", "max", "Output of UPPER, LOWER")[1].tolist() == [np.inf, 180]
    # The fictitious plant stands for half of UPPER's 2000 hm3, which yield 0.5 MW per m3/s in PLAINS.
    most_gwh = 1000 * 0.5 * MWH_PER_HM3 / 1000
    assert terms(case, "PLAINS least stored GWh") == [["UPPER", "storage", pytest.approx(most_gwh / 2000, 1e-4)]]
    assert rules.loc["PLAINS least stored GWh", ["min", "penalty"]].tolist() == pytest.approx([most_gwh / 5, 5e5])


def test_the_record_ends_with_the_months_before_the_start(case):
    record = case.tables["Inflow history"]
    assert record["UPPER"].tolist() == [*range(100, 146), *[70] * 12]
    assert record.iloc[-1].tolist() == [2030, "Oct", 70, 170, 25]


def test_what_is_not_carried_over_stays_with_a_converted_workbook(tmp_path):
    changed = {"dger.dat": general(losses=1)} | edited("modif.dat", " NUMMAQ", " NUMBAS 3\n NUMMAQ")
    deck = load_case(write(tmp_path / "deck", changed))
    deck.write(tmp_path / "deck.xlsx")
    before, after = check_case(deck), check_case(load_case(tmp_path / "deck.xlsx"))
    for warnings in (before.warnings, after.warnings):
        assert says(warnings, "Not carried over from loss.dat", "transmission")
        assert says(warnings, "Not carried over from modif.dat, NUMBAS")
        assert says(warnings, "Not carried over from penalid.dat", "TURBMX")
        assert not says(warnings, "skipped")
    assert before.sha256 == after.sha256


def test_capitals_windows_line_ends_and_blank_lines_change_nothing(tmp_path, checked):
    texts = {name: text for name, text in FILES.items() if isinstance(text, str)}
    texts["expt.dat"] = texts["expt.dat"].replace("   2 GTMIN", "\n   2 GTMIN").replace("HEADING", "MÊS")
    folder = write(tmp_path, {name: text.replace("\n", "\r\n") for name, text in texts.items()}, str.upper)
    assert check_case(load_case(folder / "DGER.DAT")).sha256 == checked.sha256


def test_seasonal_load_levels_hold_in_every_year(tmp_path, case):
    lines = FILES["patamar.dat"].splitlines(keepends=True)
    second = {at + step for at, line in enumerate(lines) if "2031" in line for step in (0, 1)}
    text = "".join(line.replace("2030", "") for at, line in enumerate(lines) if at not in second)
    seasonal = load_case(write(tmp_path, {"dger.dat": general(yearly_levels=0), "patamar.dat": text}))
    assert all(seasonal.tables[sheet].equals(case.tables[sheet]) for sheet in ("Periods", "Demand"))


def test_switches_turn_files_off_and_canals_on(tmp_path):
    off = dict.fromkeys(["uses", "curve", "groups", "added", "gas", "least_output", "cvar", "electrical"], 0)
    off |= dict.fromkeys(["maintenance", "trend", "turbined", "released", "post"], 0)
    absent = ("dsvagua", "curva", "agrint", "c_adic", "adterm", "ghmin", "cvar", "re", "manutt", "vazpast")
    changed = {f"{stem}.dat": None for stem in absent} | {"dger.dat": general(**off, no_least_flow=1, canal=1)}
    case = load_case(write(tmp_path, changed))
    assert not {"risk", "buffer_years"} & set(case.settings)
    assert "Constraints" not in case.tables
    assert "min_release" not in case.tables["Reservoirs"]
    assert case.tables["Waterways"].loc["UPPER canal", ["to", "max_flow"]].tolist() == ["LOWER", 7]


def test_a_post_study_year_is_laid_out_only_if_it_differs_from_the_last(tmp_path, case):
    assert case.tables["Hydro plants.capacity_mw"]["NEW"].tail(12).tolist() == [20] * 12
    settled = edited("confhd.dat", "NE ", "NC ") | edited("expt.dat", " 6 2031", "")
    case = load_case(write(tmp_path, settled))
    assert (case.settings["buffer_years"], len(case.tables["Periods"])) == ("2", 14 * 2)
    case = load_case(write(tmp_path, settled | edited("markets.d30", months("POS", 100), months("POS", 120))))
    assert case.settings["buffer_years"] == "1"
    assert case.tables["Demand"].iloc[-1][["period", "EAST"]].tolist() == ["2032-12", 120]


def test_a_deck_is_solved(case):
    result = hydroplan.solve(case, "deterministic")
    assert result.generation.sel(unit="COAL").values[0, 0].tolist() == pytest.approx([30, 20])
    assert result.inflow.sel(reservoir="NEW").values[0, 0] == pytest.approx((3 * 30 + 25) / 4 * 720 * 0.0036)
    assert says(result.notes, "Not carried over from hidr.dat, head")
    assert says(result.warnings, "PAR(p) inflows")


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"dger.dat": None, "term.dat": None}, ["dger.dat is not in"]),
        ({"dsvagua.dat": None}, ["dsvagua.dat is not in"]),
        ({"dger.dat": general(month=13)}, ["dger.dat", "mes_inicio_estudo"]),
        ({"dger.dat": general(years=3)}, ["patamar.dat", "2032-01"]),
        ({"markets.d30": FILES["markets.d30"][:600]}, ["markets.d30", "cut short"]),
        ({"hidr.dat": FILES["hidr.dat"][:5000]}, ["hidr.dat", "5,000 bytes"]),
        ({"vazoes.dat": FILES["vazoes.dat"][: 1280 * 30]}, ["vazoes.dat", "must reach 2029-12"]),
        ({"conft.dat": FILES["hidr.dat"]}, ["conft.dat", "not plain text"]),
        ({"term.dat": ""}, ["term.dat", "empty"]),
        (edited("markets.d30", "2031       200", "2031       2O0"), ["markets.d30", "demand of WEST", "2031-01"]),
        (edited("expt.dat", " 6 2031", " 6 2O31"), ["expt.dat, line 3", "2O31"]),
        (edited("expt.dat", " 6 2031", "16 2031"), ["expt.dat, line 3", "16 2031"]),
        (edited("modif.dat", "4 1", "4 9"), ["modif.dat, line", "NUMMAQ 4 9"]),
        (edited("confhd.dat", "   4     0    2", "   4     2    2"), ["confhd.dat", "circle"]),
        (edited("confhd.dat", "   4     0    2", "   4    77    2"), ["confhd.dat", "77, below LOWER"]),
        (edited("clast.dat", "   40.00", ""), ["clast.dat", "COAL"]),
    ],
)
def test_a_damaged_deck_is_refused_by_file(tmp_path, changed, words):
    assert says(errors_of(write(tmp_path, changed)), *words)


def test_lists_without_an_end_mark_are_doubted_when_records_are_missing(tmp_path):
    cut = {name: "".join(FILES[name].splitlines(keepends=True)[:3]) for name in ("modif.dat", "exph.dat")}
    warnings = check_case(load_case(write(tmp_path, cut | {"expt.dat": "HEADING\nXXXX\n"}))).warnings
    for file, plant in (("modif.dat", "LOWER"), ("exph.dat", "NEW"), ("expt.dat", "LOWER")):
        assert says(warnings, file, plant, "cut short")


def test_damage_at_random_gives_a_case_or_a_clear_error(tmp_path):
    draw = random.Random(1)
    for name in draw.sample([name for name, text in FILES.items() if isinstance(text, str)], 5):
        text = FILES[name]
        at = draw.choice([found.start() for found in re.finditer(r"\w", text)])
        with suppress(InputError):
            damaged = text[:at] + draw.choice(["", *(mark + text[at + 1 :] for mark in " x9\n")])
            assert "Reservoirs" in load_case(write(tmp_path, {name: damaged})).tables


def test_without_inewave_the_remedy_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "inewave", None)
    assert says(errors_of(write(tmp_path)), "NEWAVE deck", "hydroplan[newave]")
