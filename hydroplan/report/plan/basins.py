"""Reservoirs taken together: all of them, by the area that their water will supply, and by river."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.case.means import SEA, Link, Means, Rivers
from hydroplan.model.water.stored_energy import MWH_PER_GWH, plant_mwh_per_unit, stored_mwh_per_unit
from hydroplan.results import Result


class Group(NamedTuple):
    name: str
    mwh_per_unit: Floats  # by reservoir: what a unit of its storage counts for in this group


def reservoir_sizes(result: Result) -> Floats:
    """The most that each may hold or, where it has no limit, ever holds."""
    most = result.max_storage.values.max(axis=0, initial=0)
    return np.where(np.isfinite(most), most, result.storage.values.max(axis=(0, 1), initial=0))


class Basins:
    def __init__(self, result: Result) -> None:
        self.result, inputs = result, result.built.inputs
        self.network = Rivers(Means(inputs.case))
        self.names = [str(name) for name in inputs.coords["reservoir"]]
        self.whole = Group("All reservoirs", stored_mwh_per_unit(inputs).values)
        self.plant_lake: Ints = np.asarray(inputs.reservoir_of("plant"), dtype=int)
        self.size = reservoir_sizes(result)

    def _largest_first(self, groups: list[Group]) -> list[Group]:
        return sorted(groups, key=lambda group: -group.mwh_per_unit @ self.size)

    def holds_energy(self, group: Group) -> bool:
        return bool(group.mwh_per_unit @ self.size > 0)

    @cached_property
    def areas(self) -> list[Group]:
        """A lake's energy counts at the buses of the plants that it will pass, so one lake may serve several."""
        inputs, most = self.result.built.inputs, np.append(self.whole.mwh_per_unit, 0)
        buses, yields = inputs.references("plant", "bus", "bus"), plant_mwh_per_unit(inputs)
        mwh = np.zeros((len(most), inputs.count("bus")))

        def gain(link: Link) -> float:
            return float(yields[link.row]) if link.kind == "plant" else 0.0

        for lake in reversed(self.network.order):
            best = max(self.network.leaving[lake], key=lambda link: gain(link) + most[link.below])
            mwh[lake] = mwh[best.below]
            if best.kind == "plant":
                mwh[lake, buses[best.row]] += gain(best)
        groups = [Group(str(bus), mwh[:-1, at]) for at, bus in enumerate(inputs.coords["bus"])]
        return self._largest_first(list(filter(self.holds_energy, groups)))

    @cached_property
    def river_of(self) -> list[str]:
        """Each reservoir's, named after its largest lake and last plant. A sink such as the sea joins no rivers."""
        yields, last = self.whole.mwh_per_unit, np.arange(len(self.names))
        for lake in reversed(self.network.order):
            onward = [link for link in self.network.leaving[lake] if link.below != SEA and yields[link.below] > 0]
            if onward:
                last[lake] = last[min(onward, key=lambda link: link.kind != "reservoir").below]
        names = {}
        for end in set(last.tolist()):
            on_it = np.flatnonzero(last == end)
            largest = on_it[(yields * self.size)[on_it].argmax()]
            if largest != end and (yields * self.size)[largest] > 0:
                names[end] = f"{self.names[largest]} to {self.names[end]}"
            else:
                names[end] = self.names[end] + " and above" * (len(on_it) > 1)
        return [names[int(end)] for end in last]

    @cached_property
    def rivers(self) -> list[Group]:
        of = np.array(self.river_of, dtype=object)
        groups = [Group(name, self.whole.mwh_per_unit * (of == name)) for name in dict.fromkeys(self.river_of)]
        return self._largest_first([group for group in groups if group.mwh_per_unit.any()])

    def stored_gwh(self, group: Group, result: Result | None = None) -> Floats:
        """(path, step): at the start, then at each period's end."""
        storage, weights = (result or self.result).storage, group.mwh_per_unit / MWH_PER_GWH
        return np.insert(storage.values @ weights, 0, storage["initial_storage"].values @ weights, axis=1)

    def limits_gwh(self, group: Group) -> list[Floats]:
        counted = group.mwh_per_unit > 0
        ends = (of.values[:, counted] for of in (self.result.min_storage, self.result.max_storage))
        return [np.insert(own, 0, own[0], axis=0) @ group.mwh_per_unit[counted] / MWH_PER_GWH for own in ends]

    def value_per_mwh(self, group: Group) -> Floats:
        """(path, period): the mean of its reservoirs' water values per MWh, weighted by the energy that they hold."""
        counted = group.mwh_per_unit * self.size > 0
        gwh = (group.mwh_per_unit * self.size)[counted]
        return self.result.water_value.values[:, :, counted] @ (gwh / gwh.sum() / self.whole.mwh_per_unit[counted])
