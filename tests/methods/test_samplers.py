"""The samplers, on functions whose means are known by listing every point."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydroplan.errors import InputError
from hydroplan.methods.sampling.additive import Additive
from hydroplan.methods.sampling.importance import Importance
from hydroplan.methods.sampling.samplers import Control, Sample, Sampler, chosen_techniques
from hydroplan.methods.sampling.space import Space
from hydroplan.methods.sampling.tally import Tally, batch_shape

TECHNIQUES = [
    "",
    "antithetic",
    "stratified",
    "control",
    "importance",
    "importance,stratified",
    "antithetic,control,importance,stratified",
]

# Three generators that each fail with probability 0.05, from Ramos and Cerisola, Optimización Estocástica.
THREE_UNITS = Space((np.array([0.95, 0.05]),) * 3)
COSTS = np.array([200, 250, 300, 500, 225, 425, 350, 1075], dtype=float)


def published_cost(points):
    return COSTS[points @ [4, 2, 1], None]


def listed(space):
    points = np.array(list(itertools.product(*(range(len(own)) for own in space.probabilities))))
    return points, space.probability[points + space.starts].prod(axis=1)


def unmixed(space, measure):
    model = Additive.measured(space, measure, 100)
    importance = Importance(space, model.effects[:, 0], space, shares=(0.0, 1.0, 0.0))
    return Sampler(space, importance=importance, control=Control(model, np.zeros(1)))


def estimate(space, techniques, measure, seed, samples):
    rng = np.random.default_rng(seed)
    sampler = Sampler.prepared(space, techniques.split(","), measure, rng, samples)
    batches, size = batch_shape(samples, 20)
    drawn, tally = sampler.draw(rng, batches, size), Tally(size)
    tally.add([(sampler, drawn, measure(drawn.points))])
    return tally


def fleet(units, demand_share):
    """Units in merit order, with unserved power at 3000."""
    rng = np.random.default_rng(1)
    capacity, price = rng.uniform(50, 250, units), np.sort(rng.uniform(20, 120, units))
    demand = demand_share * capacity.sum()

    def cost(points):
        served = np.minimum(((1 - points) * capacity).cumsum(axis=1), demand)
        return (np.diff(served, prepend=0) @ price + 3000 * (demand - served[:, -1]))[:, None]

    return Space(tuple(np.array([1 - rate, rate]) for rate in rng.uniform(0.02, 0.08, units))), cost


def test_published_mean_and_variance():
    """Every point with its probability as its weight is a sample with no error."""
    points, probability = listed(THREE_UNITS)
    tally = Tally(len(points))
    mean = tally.add([(Sampler(THREE_UNITS), Sample(points, probability[None, :]), published_cost(points))])
    assert mean[0, 0] == pytest.approx(209.609375, abs=1e-9)
    assert tally.plain_variance() == pytest.approx(983.0505371, abs=1e-6)


def test_published_variance_with_one_importance_sample_for_each_coordinate():
    sampler = unmixed(THREE_UNITS, published_cost)
    mean_effects = (THREE_UNITS.probability * sampler.importance.impact)[1::2]
    assert mean_effects == pytest.approx([1.25, 5, 2.5])
    points, probability = listed(THREE_UNITS)
    uniform = np.where(points, 0.99, 0.5)
    shares, mean, variance = mean_effects / mean_effects.sum(), 0, 0
    for share, selector in zip(shares, shares.cumsum() - shares / 2, strict=True):
        drawn = sampler.importance.pick(np.column_stack([uniform, np.full(len(points), selector)]))
        alone = Sample(drawn, sampler.importance.weights(drawn)[:, None])
        terms = share * sampler.estimates(alone, published_cost(drawn))[:, 0]
        mean += probability @ terms
        variance += probability @ (terms - probability @ terms) ** 2
    assert (mean, variance) == pytest.approx((209.609375, 4.05365742), abs=1e-7)


def test_only_the_mixture_finds_outages_that_are_harmless_alone():
    def cost(points):
        return (10.0 * points[:, 0] + 1e4 * points[:, 1] * points[:, 2])[:, None]

    blind_spot = unmixed(THREE_UNITS, cost).draw(np.random.default_rng(1), 1, 2000).points
    assert blind_spot[:, 0].all()
    found = estimate(THREE_UNITS, "importance", cost, 1, 2000)
    assert found.estimate().mean == pytest.approx(0.5 + 25, rel=0.1)
    assert found.reduction() > 20


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_importance_weights_undo_the_chance_of_being_drawn(seed, counts):
    rng = np.random.default_rng(seed)
    space = Space(tuple(rng.dirichlet(np.full(count, 2)) for count in counts))
    impact = rng.random(sum(counts)) * (rng.random(sum(counts)) < 0.5)
    importance = Importance(space, impact, space.reweighted(rng.random(sum(counts)) + 0.1), (0.2, 0.5, 0.3))
    points, probability = listed(space)
    chance = probability / importance.weights(points)
    drawn = importance.pick(rng.random((10_000, len(counts) + 1)))
    frequency = np.bincount(np.ravel_multi_index(drawn.T, counts), minlength=len(points)) / len(drawn)
    assert chance.sum() == pytest.approx(1)
    assert (abs(frequency - chance) < 5 * np.sqrt(chance / len(drawn)) + 2e-4).all()


@pytest.mark.parametrize("techniques", TECHNIQUES)
def test_intervals_cover_and_reductions_are_real(techniques):
    (space, cost), samples = fleet(8, 0.8), 1000
    points, probability = listed(space)
    true = probability @ cost(points)[:, 0]
    tallies = [estimate(space, techniques, cost, seed, samples) for seed in range(200)]
    _, means, lows, highs = np.array([tally.estimate() for tally in tallies]).T
    assert np.mean((lows <= true) & (true <= highs)) >= 0.9
    assert abs(means.mean() - true) < 3.5 * means.std() / math.sqrt(len(means))
    achieved = probability @ (cost(points)[:, 0] - true) ** 2 / samples / means.var()
    assert np.median([tally.reduction() for tally in tallies]) == pytest.approx(achieved, rel=0.35)
    assert achieved > (10 if "importance" in techniques else 0.7)


def test_each_technique_is_exact_where_it_should_be():
    space = Space((np.full(10, 0.1),) * 3)

    def linear(points):
        return points @ np.array([[1.0], [5.0], [-2.0]])

    for techniques in ("antithetic", "stratified", "control"):
        found = estimate(space, techniques, linear, 1, 200)
        assert found.estimate()[1:] == pytest.approx((18, 18, 18))
        assert found.reduction() is None


def test_hundreds_of_units_are_sampled_without_listing():
    space, cost = fleet(300, 0.92)
    plain, weighted = (estimate(space, own, cost, 1, 4000).estimate() for own in ("", "importance,control"))
    assert space.size == 2**300
    assert abs(plain.mean - weighted.mean) < (plain.high - plain.low)
    assert weighted.high - weighted.low < plain.high - plain.low


def test_default_techniques_suit_the_chances():
    assert "importance" in chosen_techniques([], [THREE_UNITS])
    assert chosen_techniques([], [Space((np.full(5, 0.2),))]) == ["stratified"]
    with pytest.raises(InputError, match="none cannot be joined"):
        chosen_techniques(["none", "control"], [THREE_UNITS])
