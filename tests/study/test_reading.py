from pathlib import Path

import pytest

from hydroplan.case import check_case, load_case
from hydroplan.errors import InputError
from hydroplan.study.changes import changed
from hydroplan.study.reading import read_study
from tests.study.studies import changes_of, study_file

SHIPPED = sorted((Path(__file__).parents[2] / "studies").glob("*.toml"))


def test_sweeps_cross_their_values_and_variants_build_on_earlier_ones(tmp_path):
    text = """
        [[variant]]
        name = "dry"
        method = "nested"
        scale = { sheet = "inflows", by = "80%" }
        [[sweep]]
        name = "CO2 {co2}"
        like = "Dry"
        values = { co2 = [10, 20.5], seed = [1, 2] }
        settings = { "CO2 price per t" = "{co2}" }
        options = { seed = "{seed}", time-limit = 5 }
    """
    variants = read_study(study_file(tmp_path, text)).variants
    assert [variant.name for variant in variants] == ["base", "dry", "CO2 10 1", "CO2 10 2", "CO2 20.5 1", "CO2 20.5 2"]
    assert (
        variants[-1].description == "Inflows × 0.8; co2_price_per_t = 20.5; method = nested; seed = 2; time_limit = 5"
    )


def test_every_misspelling_is_reported_at_once_with_a_suggestion(tmp_path):
    text = """
        questoin = "?"
        options = { iteratons = 5, method = "sdp" }
        [[variant]]
        name = "v"
        scael = []
        settings = { discount_rat = 0.1 }
        set = [{ sheet = "Generaters", colum = "x", to = 1 }, { setting = "rsik", to = "cvar" }]
    """
    with pytest.raises(InputError) as refusal:
        read_study(study_file(tmp_path, text))
    for meant in ("question", "iterations", "sddp", "scale", "discount_rate", "Generators", "column", "risk"):
        assert f"Did you mean '{meant}'?" in str(refusal.value)
    assert "study.toml, variant 'v', set 1: 'colum'" in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("format_version = 2\nnew_key = 1", "format_version 2.*Upgrade"),
        ("", "nothing to compare"),
        ('example = "nine_bus"', "one base case"),
        ("[[variant]]\nname = “dry”", "straight quotes"),
        ('name = "C:\\Users"', "in place of"),
        ("[[variant]]\nscale = { by = 0,8 }", "decimal point"),
        ("[[variant]]\nnote = 'x'", "no name"),
        ("[[variant]]\nname = 'Base'", "is taken"),
        ("[[variant]]\nname = 'a'\nlike = 'b'", "no earlier variant"),
        ("[[variant]]\nname = 'a'\nset = 5", "list of tables"),
        ("[[variant]]\nname = 'a'\nset = { sheet = 'Demand' }", "no value"),
        ("[[variant]]\nname = 'a'\nset = { sheet = 'Demand', to = [1] }", "one number"),
        ("[[variant]]\nname = 'a'\nscale = { sheet = 'Demand', by = '+5%' }", "factor"),
        ("[[variant]]\nname = 'a'\nscale = { sheet = 'Demand', by = '1,050' }", "factor"),
        ("[[variant]]\nname = 'a'\nscale = { sheet = 'Demand', column = [], by = 2 }", "Give a name"),
        ("[[sweep]]\nname = 'a {value}'\nvalues = [1, 2]", "nothing uses its values"),
        ("[[sweep]]\nname = 'a'\nvalues = []", "values to try"),
        (f"[[sweep]]\nname = 'a'\nvalues = {list(range(501))}\noptions.seed = '{{value}}'", "limit is 500"),
    ],
    ids=lambda value: value[:25],
)
def test_mistakes_are_refused_with_the_remedy(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read_study(study_file(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes("Case = 'cases\\São.xlsx'\r\n[[Variant]]\r\nName\xa0= 'Año seco'\r\n".encode(encoding))
    study = read_study(path)
    assert (study.case, study.variants[1].name) == (tmp_path / "cases" / "São.xlsx", "Año seco")


def test_changes_are_made_in_a_fixed_order(tmp_path):
    text = (
        "scale = {sheet='Demand', by=2}\nset = {sheet='Demand', to=1}\nadd = {sheet='Fuels', name='oil'}\nretire = 'g'"
    )
    assert list(map(str, changes_of(tmp_path, text))) == [
        "retire g",
        "add to Fuels: name oil",
        "Demand = 1",
        "Demand × 2",
    ]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_each_shipped_variant_is_a_sound_case_of_its_own(path):
    study = read_study(path)
    base = changed(load_case(study.case), study.common.changes)
    cases = [check_case(changed(base, variant.changes)).sha256 for variant in study.variants]
    assert len(set(cases[1:])) == len(cases) - 1 > 1
