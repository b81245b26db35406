"""`markov`: each season's years fall into states from dry to wet, which follow one another as in the record."""

import warnings
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2

from hydroplan.arrays import Floats, Ints
from hydroplan.case.checked import CheckedCase, TreeNode
from hydroplan.uncertainty.record.base import START, InflowModel, Outcomes, digest, record_digest
from hydroplan.uncertainty.record.timeline import earlier_inflows, known_inflows, seasons_in_step

YEARS_PER_STATE = 2
NAMES = {1: ["all years"], 2: ["dry", "wet"], 3: ["dry", "normal", "wet"]}


class Markov(InflowModel):
    """State 0 is the driest. A season has fewer states than asked for if its years cannot be told apart."""

    name = "markov"

    def __init__(self, case: CheckedCase) -> None:
        super().__init__(case)
        count = case.settings["markov_states"]
        remedy = "lower markov_states" if len(self.record.years) >= 2 * YEARS_PER_STATE else "use independent"
        self.require_years(YEARS_PER_STATE * count, f"inflow_model markov with {count} states", remedy)
        self.seasons = seasons_in_step(case)
        every = range(len(self.record.seasons))
        clusters = [_clustered(self._ranks(season, self.record.values[:, season]), count) for season in every]
        self.centres = [centres for centres, _ in clusters]
        self.state_of = np.column_stack([states for _, states in clusters])  # (year, season)
        self.transitions = [self._transitions_into(season) for season in every]

    def following(self, state: int, node: TreeNode) -> dict[int, float]:
        season = self.seasons[node.period]
        if node.period not in self.season_of:
            return {self._classified(season, node.outcome_probability @ known_inflows(self.case, node)): 1.0}
        if state == START and not np.isnan(last := earlier_inflows(self.case, season, 1)[0]).any():
            state = self._classified(season - 1, last)
        chances = self.shares(season) if state == START else self.transitions[season][state]
        return {onward: chance for onward, chance in enumerate(chances.tolist()) if chance > 0}

    def shares(self, season: int) -> Floats:
        return np.bincount(self.state_of[:, season]) / len(self.state_of)

    def outcomes(self, period: int, state: int) -> Outcomes:
        season = self.season_of[period]
        members = self.state_of[:, season] == state
        return Outcomes.given(self.record.values[members, season], np.array(self.record.years)[members])

    def state_names(self, season: int) -> list[str]:
        count = len(self.centres[season])
        return NAMES.get(count) or ["1 (driest)", *map(str, range(2, count)), f"{count} (wettest)"]

    def state_name(self, period: int, state: int) -> str:
        return self.state_names(self.seasons[period])[state]

    def remoteness(self, inflows: Floats) -> Floats:
        return self._distances(self.seasons[inflows.shape[1] - 1], inflows[:, -1])

    @property
    def meaning_of_states(self) -> str:
        return digest(self.name, record_digest(self.record), self.state_of.tolist())

    def findings(self) -> dict[str, Any]:
        return {"states": [len(centres) for centres in self.centres]}

    def synthesise(self, seasons: Ints, paths: int, random: np.random.Generator) -> Floats:
        year = random.integers(len(self.state_of), size=paths)
        years = []
        for season in seasons:
            chances = (self.transitions[season] / np.bincount(self.state_of[:, season]))[:, self.state_of[:, season]]
            thresholds = chances.cumsum(axis=1)[self.state_of[year, season - 1], :-1]
            year = (thresholds <= random.random((paths, 1))).sum(axis=1)
            years.append(year)
        return self.record.values[np.column_stack(years), seasons]

    def _transitions_into(self, season: int) -> Floats:
        """(state before, state). The years that end before a gap lead evenly to those that start after one, so that
        each state keeps its share of the record."""
        before, now = (np.eye(len(self.centres[at]))[self.state_of[:, at]] for at in (season - 1, season))
        counts = before.T @ now
        if season == 0:
            linked = np.append(np.diff(self.record.years) == 1, False)
            now = np.roll(now, -1, axis=0)
            counts = before[linked].T @ now[linked] + np.outer(before[~linked].sum(axis=0), now[~linked].mean(axis=0))
        return counts / counts.sum(axis=1, keepdims=True)

    def _ranks(self, season: int, inflows: Floats) -> Floats:
        """Each river's place among the recorded years, from 0 to 1, so that no flood makes a state of its own."""
        recorded = self.record.values[:, season]
        return (1 + np.sign(inflows[:, None] - recorded).mean(axis=1)) / 2

    def _distances(self, season: int, inflows: Floats) -> Floats:
        return np.linalg.norm(self._ranks(season, inflows)[:, None] - self.centres[season], axis=2)

    def _classified(self, season: int, inflows: Floats) -> int:
        return int(self._distances(season, inflows[None]).argmin())


def _clustered(ranks: Floats, count: int) -> tuple[Floats, Ints]:
    """By k-means, starting from equal groups in order of wetness: the centres, and each year's state."""
    groups = np.array_split(np.argsort(ranks.sum(axis=1), kind="stable"), count)
    with warnings.catch_warnings(action="ignore"):  # of empty clusters, which are dropped
        centres, _ = kmeans2(ranks, np.array([ranks[group].mean(axis=0) for group in groups]), 100, minit="matrix")
    centres = centres[np.argsort(centres.sum(axis=1), kind="stable")]
    used, states = np.unique(np.linalg.norm(ranks[:, None] - centres, axis=2).argmin(axis=1), return_inverse=True)
    return centres[used], states
