import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hydroplan.case.checked import InflowRecord
from hydroplan.errors import InputError
from hydroplan.uncertainty.record.par_fit import fit_par
from hydroplan.uncertainty.record.statistics import Traces, seasonal
from hydroplan.uncertainty.record.timeline import sequences
from hydroplan.uncertainty.record.tree import reduce_scenarios
from tests.uncertainty.rivers import MODELS, RIVERS, SEASONS, basin, fitted, history, skewed_record

MEAN = np.array([[100.0, 50], [160, 70], [80, 40]])
# (season, lag - 1, river)
WEIGHTS = np.array([[[0.7, 0.5], [0, 0]], [[0.5, -0.4], [0.3, 0]], [[0.6, 0.3], [0, 0]]])


def record_of(values, years=None):
    years = tuple(years or range(2001, 2001 + len(values)))
    return InflowRecord(years, tuple(SEASONS[: values.shape[1]]), tuple(RIVERS), values, (0,), {})


def autoregression(years, weights, proportional=False):
    random, lags, values = np.random.default_rng(1), np.zeros((2, 2)), []
    for season in np.tile(range(3), years):
        noise, forecast = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]]), (weights[season] * lags).sum(axis=0)
        error = (MEAN[season] + forecast) * np.expm1(0.3 * noise - 0.045) if proportional else 2 * noise
        lags = np.array([forecast + error, lags[0]])
        values.append(MEAN[season] + lags[0])
    return np.reshape(values, (years, 3, 2))


def test_par_recovers_a_synthetic_process():
    fit = fit_par(record_of(autoregression(1500, WEIGHTS)), 4, allow_negative=False)
    assert fit.orders.tolist() == [[1, 1], [2, 1], [1, 1]]
    assert fit.weights == pytest.approx(WEIGHTS, abs=0.06)
    assert not fit.proportional.any()
    for errors in fit.errors:
        assert np.cov(errors.shift.T) == pytest.approx(np.array([[4, 2.4], [2.4, 4]]), abs=0.4)


def test_par_recovers_proportional_errors():
    weights = 0.7 * abs(WEIGHTS)
    fit = fit_par(record_of(autoregression(1500, weights, proportional=True)), 2, allow_negative=False)
    assert fit.proportional.all()
    assert fit.weights == pytest.approx(weights, abs=0.08)
    for errors in fit.errors:
        assert errors.gain.std(axis=0) == pytest.approx(np.sqrt(np.expm1(0.09)), rel=0.07)


def test_par_max_order_caps_the_lags():
    record = record_of(autoregression(300, WEIGHTS))
    assert [fit_par(record, most, False).orders.max() for most in (0, 1, 2)] == [0, 1, 2]


def test_a_gap_does_not_join_the_years_around_it():
    """Winter repeats the summer before, exactly. Any pair taken across the gap would spoil that."""
    values = np.random.default_rng(0).uniform(50, 60, (13, 3, 2))
    values[1:, 0] = values[:-1, 2]
    kept = [year for year in range(13) if year != 6]
    fit = fit_par(record_of(values[kept], [2001 + year for year in kept]), 1, allow_negative=True)
    assert fit.weights[0, 0] == pytest.approx([1, 1])
    assert {"2001", "2007", "2008"}.isdisjoint(fit.errors[0].labels)


@pytest.mark.parametrize("name", ["par", "priced par"])
def test_par_keeps_the_statistics_of_a_skewed_record(name):
    model = fitted(basin(MODELS[name], Inflow_history=history(np.sqrt(skewed_record(80)))))
    recorded, modelled = (seasonal(traces, 3) for traces in model.traces())
    assert modelled.mean == pytest.approx(recorded.mean, rel=0.03)
    assert modelled.deviation == pytest.approx(recorded.deviation, rel=0.1)
    assert modelled.lag_correlation == pytest.approx(recorded.lag_correlation, abs=0.1)
    assert modelled.cross_correlation == pytest.approx(recorded.cross_correlation, abs=0.1)


def test_par_keeps_rivers_correlated_that_share_only_a_slow_cause():
    """Their errors, year by year, are much less correlated than the rivers are."""
    random, common = np.random.default_rng(0), [0.0]
    for shock in random.normal(size=299):
        common.append(0.97 * common[-1] + 0.24 * shock)
    values = 50 + np.reshape(common, (100, 3, 1)) + 0.6 * random.normal(size=(100, 3, 2))
    model = fitted(basin(MODELS["par"] | {"par_max_order": 1}, Inflow_history=history(values)))
    recorded, modelled = (seasonal(traces, 3).cross_correlation[:, 0, 1] for traces in model.traces())
    assert recorded.min() > 0.55
    assert modelled == pytest.approx(recorded, abs=0.06)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(arrays(float, (7, 3, 2), elements=st.sampled_from([0.0, 0.0, 1.0, 2.5, 7.0, 40.0, 300.0, -1.0])))
def test_par_keeps_any_records_means_and_floor(values):
    """Also of rivers that run dry, never vary, or have net withdrawals."""
    fit, mean = fit_par(record_of(values), 2, allow_negative=False), values.mean(axis=0)
    lags = mean[[2, 1]]
    for season in np.tile(range(3), 6):
        errors, weights = fit.errors[season], fit.weights[season]
        usual = fit.constant[season] + (weights * mean[[season - 1, season - 2]][: len(weights)]).sum(axis=0)
        assert (errors.shift + errors.gain * usual).mean(axis=0) == pytest.approx(mean[season], abs=1e-7)
        driest = (errors.shift + errors.gain * (fit.constant[season] + (weights * lags[: len(weights)]).sum(0))).min(0)
        assert (driest >= values[:, season].min(axis=0).clip(max=0) - 1e-6).all()
        lags = np.array([driest, lags[0]])


def test_the_records_unfinished_year_starts_par_and_markov():
    values = skewed_record(9)
    values[-1, 1:] = np.nan
    means = {}
    for name in ("par", "markov"):
        for last in (1.0, 90.0):
            values[-1, 0] = last
            case = basin(MODELS[name], first=1, known=None, Inflow_history=history(values, range(2022, 2031)))
            means[name, last] = (model := fitted(case)).means(np.ones(2))[0]
            if name == "par":
                assert model.before[0] == pytest.approx([last, last])
        assert (means[name, 1.0] < values[:-1, 1].mean(axis=0)).all()
        assert (means[name, 90.0] > values[:-1, 1].mean(axis=0)).all()


def test_markov_recovers_a_synthetic_chain():
    random, states, stay = np.random.default_rng(2), [0], [0.8, 0.8]
    while len(states) < 1200:
        states.append(states[-1] if random.random() < stay[states[-1]] else 1 - states[-1])
    values = np.reshape(states, (400, 3, 1)) * 30 + random.uniform(5, 15, (400, 3, 2))
    model = fitted(basin(MODELS["markov"], Inflow_history=history(values, range(1601, 2001))))
    assert (model.state_of.ravel() == states).mean() > 0.99
    assert np.array(model.transitions) == pytest.approx(np.tile([[0.8, 0.2], [0.2, 0.8]], (3, 1, 1)), abs=0.07)
    assert model.outcomes(1, 0).shift.mean() == pytest.approx(10, abs=0.5)


def test_markov_keeps_each_seasons_mean_across_gaps():
    values = skewed_record(8)
    years = [2001, 2002, 2003, 2005, 2006, 2009, 2010, 2011]
    model = fitted(basin(MODELS["markov"], periods=6, known=None, Inflow_history=history(values, years)))
    assert model.means(np.ones(6)) == pytest.approx(np.tile(values.mean(axis=0), (2, 1)))


def test_markov_has_one_state_where_years_are_alike():
    values = skewed_record()
    values[:, 1] = 5
    assert fitted(basin(MODELS["markov"], Inflow_history=history(values))).findings() == {"states": [2, 1, 2]}


def test_sequences_are_of_unbroken_years():
    values = skewed_record()
    case = fitted(basin(periods=5, Inflow_history=history(values, [2001, 2002, 2003, 2005, 2006, 2008]))).case
    found = sequences(case)
    assert found.first_years == [2001, 2002, 2005]
    assert found.inflows[2, 1:] == pytest.approx(values[3:5].reshape(6, 2)[1:5])


def test_a_tree_with_a_path_for_each_year_loses_nothing():
    model = fitted(basin({"inflow_model": "tree", "tree_shape": "6"}))
    assert model.findings()["distance"] == pytest.approx(0, abs=1e-12)
    assert sorted(model.state_name(2, state) for state in range(6)) == [str(year) for year in range(2001, 2007)]


def test_a_tree_by_hand():
    """Of 1, 2, 3 | 11, 12, 13 the medians stay, and four of six years move by 1."""
    values = np.tile(np.array([1.0, 2, 3, 11, 12, 13])[:, None, None], (1, 3, 2))
    model = fitted(basin({"inflow_model": "tree", "tree_shape": "2"}, Inflow_history=history(values)))
    assert [model.outcomes(1, state).shift[0, 0] for state in (0, 1)] == pytest.approx([2, 12])
    assert model.findings()["distance"] == pytest.approx(4 / 6 / values[:, 0, 0].std())
    assert model.findings()["distance_share"] == pytest.approx(4 / 30)


@pytest.mark.parametrize("shape", ["5x2x3", "1x6", "3x1x4"])
def test_a_tree_has_its_shape_and_the_records_mean(shape):
    values = skewed_record(30)
    model = fitted(basin({"inflow_model": "tree", "tree_shape": shape}, known=None, Inflow_history=history(values)))
    counts = [int(count) for count in shape.split("x")]
    assert [len(branches) for branches in model.branches[1:]] == np.cumprod(counts).tolist()
    assert model.means(np.ones(3)) == pytest.approx(values.mean(axis=0))


def test_reduction_makes_room_for_later_branches():
    points = np.array([0.0, 1, 2, 3, 4, 50])
    assert reduce_scenarios(abs(points - points[:, None]), 2, least_members=2).tolist() == [2, 2, 2, 2, 5, 5]


def test_seasonal_statistics_skip_gaps():
    inflows = np.array([1.0, 2, 3, 6, np.nan, np.nan, 5, 10])[None, :, None]
    found = seasonal(Traces(inflows, np.arange(8) % 2, np.ones(1)), 2)
    assert found.mean.ravel() == pytest.approx([3, 6])
    assert found.deviation.ravel() == pytest.approx(np.std([[1, 3, 5], [2, 6, 10]], axis=1))
    assert found.lag_correlation[1, 0] == pytest.approx(1)
    assert np.isnan(found.lag_correlation[0, 0])


@pytest.mark.parametrize(
    ("settings", "years", "message"),
    [
        ({"inflow_model": "par"}, 4, "too short: it has 4 complete years, and inflow_model par needs at least 5"),
        ({"inflow_model": "markov"}, 5, "with 3 states needs at least 6. Add years, or lower markov_states"),
        ({"inflow_model": "tree", "tree_shape": "4x2"}, 6, "too short: a tree of shape 4x2 has 8 paths"),
        ({"inflow_model": "tree"}, 1, "too short"),
        ({"inflow_model": "tree", "tree_shape": "2x1x2"}, 6, "has 3 branchings, but only 2 periods are drawn"),
    ],
)
def test_what_cannot_be_fitted_is_refused(settings, years, message):
    with pytest.raises(InputError, match=message):
        fitted(basin(settings, Inflow_history=history(skewed_record(years))))


def test_seasons_out_of_step_are_refused():
    periods = {"period": ["p1", "p2", "p3"], "hours": 10, "season": ["winter", "spring", "spring"]}
    with pytest.raises(InputError, match="period p3 has the season spring, where summer is due"):
        fitted(basin(MODELS["par"], Periods=periods))
