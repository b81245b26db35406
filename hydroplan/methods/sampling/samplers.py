"""Draw weighted samples, and estimate means from them without bias.

A sample is made of *batches*. Points within one may depend on each other, but batches never do, so the spread of
their estimates gives an interval under every technique. All that a sampler learns, it learns from a pilot sample
that no estimate uses.
"""

import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.methods.sampling.additive import Additive, Measure
from hydroplan.methods.sampling.importance import Importance
from hydroplan.methods.sampling.space import Space

# Gives uniform numbers of the shape (batch, point, coordinate).
Uniforms = Callable[[np.random.Generator, tuple[int, int, int]], Floats]

PILOT_ROUNDS = 3
LEAST_PILOT, MOST_PILOT = 40, 1000  # points in a round
MOST_SINGLE_CHANGES = 2000  # unless the sample is larger
MOST_GAIN = 4.0
USUAL = 0.8  # beside an outcome this likely, the others are rare events


def independent(rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
    return rng.random(shape)


def latin_hypercube(rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
    """In each batch, every coordinate has one point in each of as many equal strata as there are points."""
    strata = rng.permuted(np.broadcast_to(np.arange(shape[1])[:, None], shape), axis=1)
    return (strata + rng.random(shape)) / shape[1]


@dataclass(frozen=True)
class Antithetic:
    """Each point comes with its mirror image."""

    half: Uniforms

    def __call__(self, rng: np.random.Generator, shape: tuple[int, int, int]) -> Floats:
        batches, size, coordinates = shape
        drawn = self.half(rng, (batches, (size + 1) // 2, coordinates))
        return np.concatenate([drawn, 1 - drawn], axis=1)[:, :size]


class Sample(NamedTuple):
    points: Ints  # batch after batch
    weights: Floats  # (batch, point); a batch's sum is 1 on average

    def means(self, values: Floats) -> Floats:
        """(batch, quantity)."""
        return np.einsum("bp,bpq->bq", self.weights, values.reshape(*self.weights.shape, -1))


@dataclass(frozen=True, eq=False)
class Control:
    """A quantity whose mean is known, to take off the estimate what chance added to its own: base + gain × effect."""

    model: Additive
    gain: Floats  # (quantity)

    def values(self, points: Ints) -> Floats:
        if not self.gain.any():
            return np.tile(self.model.at_base, (len(points), 1))
        return self.model.at_base + self.gain * self.model.effect(points)

    @property
    def mean(self) -> Floats:
        return self.model.at_base + self.gain * self.model.mean_effect

    def fitted(self, points: Ints, weights: Floats, values: Floats) -> "Control":
        """With the gains of least variance on a pilot sample."""
        effect = weights[:, None] * self.model.effect(points)
        effect -= effect.mean(axis=0)
        spread, covariance = (
            (effect**2).sum(axis=0),
            (effect * weights[:, None] * (values - self.model.at_base)).sum(axis=0),
        )
        gain = np.divide(covariance, spread, out=np.ones(len(spread)), where=spread > 0)
        return replace(self, gain=np.clip(gain, 0, MOST_GAIN))


@dataclass(frozen=True, eq=False)
class Sampler:
    space: Space
    uniforms: Uniforms = independent
    importance: Importance | None = None
    control: Control | None = None

    @classmethod
    def blind(cls, space: Space, techniques: Collection[str]) -> "Sampler":
        """With those of the techniques that need to know nothing of what is measured."""
        uniforms: Uniforms = latin_hypercube if "stratified" in techniques else independent
        return cls(space, Antithetic(uniforms) if "antithetic" in techniques else uniforms)

    @classmethod
    def prepared(
        cls,
        space: Space,
        techniques: Collection[str],
        measure: Measure,
        rng: np.random.Generator,
        samples: int,
        guides: int = 1,
    ) -> "Sampler":
        """For estimates from about `samples` points. Importance follows the first `guides` quantities."""
        sampler = cls.blind(space, techniques)
        if not needs_pilot(techniques):
            return sampler
        model = Additive.measured(space, measure, max(samples, MOST_SINGLE_CHANGES))
        controlled = "control" in techniques
        control, importance = Control(model, np.full(len(model.at_base), float(controlled))), None
        if "importance" in techniques:
            importance = Importance.start(space, _relative(model.effects[:, :guides], space.probability).sum(axis=1))
        size = int(np.clip(samples // 6, LEAST_PILOT, MOST_PILOT))
        found: list[tuple[Ints, Floats, Floats]] = []
        for rounds_left in reversed(range(PILOT_ROUNDS if importance else 1)):
            pilot = cls(space, latin_hypercube, importance).draw(rng, 1, size)
            found.append((pilot.points, pilot.weights[0], measure(pilot.points)))
            points, weights, values = map(np.concatenate, zip(*found, strict=True))
            if controlled:
                control = control.fitted(points, weights, values)
            if importance:
                error = _relative((values - control.values(points))[:, :guides], weights)
                if rounds_left:
                    importance = importance.tilted_towards(points, weights * error.sum(axis=1))
                else:  # judged on points that the tilt has not seen
                    squares = weights * (error**2).sum(axis=1)
                    importance = importance.with_best_shares(pilot.points, squares[-size:])
        return replace(sampler, importance=importance, control=control)

    @property
    def greatest_weight(self) -> float:
        """Of a point, over that of a plain one."""
        return 1 / self.importance.shares[0] if self.importance else 1.0

    def rebased(self, measure: Measure) -> "Sampler":
        """For another measure, much like the one that it was prepared for."""
        if self.control is None:
            return self
        model = replace(self.control.model, at_base=measure(self.space.base[None, :])[0])
        return replace(self, control=replace(self.control, model=model))

    def draw(self, rng: np.random.Generator, batches: int, size: int) -> Sample:
        coordinates = len(self.space.starts) + (self.importance is not None)
        uniform = self.uniforms(rng, (batches, size, coordinates)).reshape(-1, coordinates)
        if self.importance is None:
            return Sample(self.space.pick(uniform), np.full((batches, size), 1 / size))
        points = self.importance.pick(uniform)
        return Sample(points, self.importance.weights(points).reshape(batches, size) / size)

    def correction(self, sample: Sample) -> Floats | float:
        """What the control adds to each batch's weighted sum: (batch, quantity). It is 0 on average."""
        return 0.0 if self.control is None else self.control.mean - sample.means(self.control.values(sample.points))

    def estimates(self, sample: Sample, values: Floats) -> Floats:
        """Each batch's estimate of the means: (batch, quantity)."""
        return sample.means(values) + self.correction(sample)


class Census(Sampler):
    """Every batch is all the points, weighted by their probabilities, so its estimate is exact."""

    def draw(self, rng: np.random.Generator, batches: int, size: int) -> Sample:
        points = np.array(list(itertools.product(*(range(len(own)) for own in self.space.probabilities))))
        weights = self.space.probability[points + self.space.starts].prod(axis=1)
        return Sample(np.tile(points, (batches, 1)), np.tile(weights, (batches, 1)))


def chosen_techniques(asked: Collection[str], spaces: list[Space]) -> list[str]:
    """By default stratified samples, with importance and a control too where most chances are of rare events."""
    if "none" in asked and len(set(asked)) > 1:
        raise InputError("--variance-reduction none cannot be joined with a technique. Drop one of them.")
    if asked:
        return sorted(set(asked) - {"none"})
    likeliest = [own.max() for space in spaces for own in space.probabilities if len(own) > 1]
    return ["control", "importance", "stratified"] if likeliest and np.median(likeliest) >= USUAL else ["stratified"]


def needs_pilot(techniques: Collection[str]) -> bool:
    return "importance" in techniques or "control" in techniques


def _relative(changes: Floats, weights: Floats) -> Floats:
    """Sizes, with each quantity's in units of its mean size, so that all count alike."""
    typical = weights @ np.abs(changes)
    return np.abs(changes) / np.where(typical > 0, typical, 1)
