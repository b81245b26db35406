"""Series keyed by year."""

import pytest

from hydroplan.case import check_case
from hydroplan.errors import InputError
from tests.model.cases import case_of

PERIODS = "period,block,hours,year,season; a,x,1,2030,wet; a,y,1,,; b,x,1,2035,wet; b,y,1,,; c,x,1,2035,dry; c,y,1,,"


def checked(demand, periods=PERIODS):
    return check_case(case_of(Periods=periods, Generators="generator,capacity_mw; G,9", Demand=demand))


def test_a_year_ranks_after_a_season_and_before_a_block():
    case = checked("season,year,block,total; ,,,1; ,,y,2; ,2035,,3; dry,,,4")
    assert case.series["Demand"].values[:, :, 0].tolist() == [[1, 2], [3, 3], [4, 4]]


def test_outcomes_belong_to_the_periods_of_their_year():
    case = checked("year,outcome,total; ,,1; 2035,low,2; 2035,high,3")
    assert [node.outcomes for node in case.nodes] == [("",), ("low", "high"), ("low", "high")]


def test_a_year_that_is_not_modelled_is_doubted_only_where_another_lacks_a_row():
    def doubts(demand):
        return [warning for warning in checked(demand).warnings if "no period is of" in warning]

    assert not doubts("year,total; 2025,1; 2030,2; 2033,3; 2035,4; 2040,5")
    assert "no row for 2035" in doubts("year,total; ,1; 2030,2; 2034,3")[0]


def test_a_year_must_fit_the_periods():
    with pytest.raises(InputError, match="this period's year is 2030"):
        checked("period,year,total; ,,1; a,2035,2")
    with pytest.raises(InputError, match="Periods has no years"):
        checked("year,total; ,1; 2030,2", "period,hours; a,1")
