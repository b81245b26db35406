"""The real rivers behind the deck's chains of plants: reservoirs, turbines, canals and withdrawals."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.case.importers.newave.deck import Deck, Varying
from hydroplan.case.importers.newave.penalties import Penalties
from hydroplan.case.importers.newave.plants import MONTHS, Plant, read_plants
from hydroplan.case.importers.newave.thermal import CODE
from hydroplan.case.names import listed
from hydroplan.case.units import HM3_PER_M3S_HOUR

CURVE_POINTS = 5
MISSING_WATER_MARGIN = 1.1  # over the dearest use of water


class Rivers:
    """A fictitious plant repeats a real one's gauge, to say where its river goes on in another REE."""

    def __init__(self, deck: Deck, penalties: Penalties) -> None:
        self.deck, self.penalties, files = deck, penalties, deck.files
        self.all = read_plants(deck)
        self.groups = files.filled("ree", files.read("ree").rees, "codigo", "submercado").set_index("codigo")
        self.considered = [plant for plant in self.all.values() if plant.listed.usina_existente != "NC"]
        by_gauge = {plant.listed.posto: plant for plant in reversed(self.considered) if not plant.is_fictitious}
        self.real_of = {
            plant: by_gauge.get(plant.listed.posto, plant) if plant.is_fictitious else plant
            for plant in self.considered
        }
        self.real = [plant for plant in self.considered if self.real_of[plant] is plant]
        for plant in self.real:
            plant.name = deck.unique("unit", plant.listed.nome_usina, plant.listed.codigo_usina)
        for plant in self.considered:
            if plant.listed.ree not in self.groups.index:
                problem = f"the REE of {plant.listed.nome_usina}, {plant.listed.ree}, is not in {files.name('ree')}"
                raise files.error("confhd", problem)
        # NEWAVE turns a penalty on water into one per hm3 by these yields of the whole system.
        mean_yield = np.mean([plant.mw_per_m3s[0] * plant.generates for plant in self.real]) or 1.0
        most_yield = max(sum(own.mw_per_m3s_when_full[0] for own in self.chain(plant)) for plant in self.considered)
        self.mean_mwh_per_hm3 = float(mean_yield / HM3_PER_M3S_HOUR)
        self.most_mwh_per_hm3 = float(max(most_yield, mean_yield) / HM3_PER_M3S_HOUR)

    def chain(self, plant: Plant) -> Iterator[Plant]:
        """It and those below it in confhd.dat, but for any that are not considered."""
        for _ in self.all:
            if plant.listed.usina_existente != "NC":
                yield plant
            if not (code := plant.listed.codigo_usina_jusante):
                return
            if code not in self.all:
                raise self.deck.files.error("confhd", f"plant {code}, below {plant.listed.nome_usina}, is not listed")
            plant = self.all[code]
        raise self.deck.files.error("confhd", f"the river of {plant.listed.nome_usina} runs in a circle")

    def below(self, plant: Plant) -> Plant | None:
        starts = [plant, *(twin for twin, real in self.real_of.items() if real is plant)]
        reached = (self.real_of[own] for start in starts for own in self.chain(start))
        return next((own for own in reached if own is not plant), None)

    def stored_mwh_per_hm3(self, plant: Plant) -> float:
        """Along the deck's own chain, in the first month."""
        return float(sum(own.mw_per_m3s[0] * own.exists[0] for own in self.chain(plant)) / HM3_PER_M3S_HOUR)

    def add(self, curve_prices: dict[int, float]) -> None:
        withdrawal_cost = self._add_withdrawals()
        # The same water can avoid a deficit on its way down, and then be withdrawn.
        dearest = withdrawal_cost + self.deck.deficit_cost * self.most_mwh_per_hm3
        for plant in self.real:
            self._add_reservoir(plant, round(MISSING_WATER_MARGIN * dearest), curve_prices.get(plant.listed.ree))
            self._add_curve(plant)
            if plant.generates:
                own, (mw, m3s) = plant.register, plant.machines
                self.deck.add(
                    "Hydro plants",
                    plant.name,
                    bus=self.deck.bus("ree", self.groups.loc[plant.listed.ree, "submercado"]),
                    reservoir=plant.name,
                    capacity_mw=mw.round(3),
                    mw_per_m3s=plant.mw_per_m3s,
                    max_flow_m3s=m3s,
                    forced_outage_rate=1 - (1 - own["teif"] / 100) * (1 - own["ip"] / 100),
                )
            if plant.canal and self.deck.switch("canal_desvio"):
                if not (end := self.real_of.get(self.all.get(plant.canal[0], plant))) or end is plant:
                    raise self.deck.files.error("modif", f"the CDESVIO of {plant.name} leads to no other plant")
                ends = {"from": plant.name, "to": end.name}
                self.deck.add("Waterways", f"{plant.name} canal", **ends, max_flow=plant.canal[1])
        unlimited = [plant.name for plant in self.real if plant.register["desvio"] and not plant.canal]
        if unlimited and self.deck.switch("canal_desvio"):
            self.deck.leave_out("hidr", f"canals of {listed(unlimited, 12)}", "no CDESVIO gives their capacity")

    def _initial_share(self, plant: Plant) -> float:
        if self.deck.switch("calcula_volume_inicial"):
            percent = plant.listed.volume_inicial_percentual
        else:
            given = dict(zip(self.groups.index, self.deck.general.volume_inicial_subsistema, strict=False))
            if (percent := given.get(plant.listed.ree)) is None:
                raise self.deck.files.error("dger", f"it has no initial volume for REE {plant.listed.ree}")
        if not 0 <= percent <= 100:
            raise self.deck.files.error("confhd", f"{plant.name} starts {percent:g}% full")
        return float(percent / 100 * plant.exists[0])

    def _add_reservoir(self, plant: Plant, missing_water_cost: float, curve_price: float | None) -> None:
        deck, own, group, exists = self.deck, plant.register, plant.listed.ree, plant.exists
        useful, below = round(plant.useful_hm3, 3), self.below(plant)
        most_hm3 = (plant.dated("VMAXT", useful) * exists).round(3).clip(max=useful)
        floor_hm3 = np.maximum(plant.dated("VMINT", 0), plant.dated("VMINP", 0) * bool(deck.switch("curva_aversao")))
        floor_hm3 = np.minimum(floor_hm3.round(3), most_hm3)
        least_m3s = plant.dated("VAZMINT", own["vazao_minima_historica"]) * exists
        least_m3s *= not deck.switch("desconsidera_vazao_minima")
        columns: dict[str, object] = {}
        if least_m3s.any():
            cost = self.penalties.per_hm3("VAZMIN", group, self.mean_mwh_per_hm3)
            columns |= {"min_release": least_m3s, "release_cost": round(cost, 2)}
        if floor_hm3.any():
            mwh_per_hm3 = self.stored_mwh_per_hm3(plant) or self.mean_mwh_per_hm3
            cost = self.penalties.per_hm3("VOLMIN", group, mwh_per_hm3, curve_price)
            columns |= {"soft_min_storage": floor_hm3, "soft_min_cost": round(cost, 2)}
        depth_mm = np.array([own[f"evaporacao_{month}"] for month in MONTHS], float)[deck.months % 12] * exists
        deck.add(
            "Reservoirs",
            plant.name,
            unit="hm3",
            inflow_unit="m3/s",
            downstream=below.name if below else None,
            max_storage=Varying(useful, most_hm3),
            initial_storage=round(useful * self._initial_share(plant), 3),
            missing_water_cost=missing_water_cost,
            evaporation_mm=Varying(0, depth_mm),
            **columns,
        )

    def _add_curve(self, plant: Plant) -> None:
        useful = round(plant.useful_hm3, 3)
        storage = np.linspace(0, useful, CURVE_POINTS if useful else 1)
        level_m = np.maximum.accumulate(plant.polynomial("volume_cota")(plant.lowest_hm3 + storage))
        area_km2 = np.maximum.accumulate(plant.polynomial("cota_area")(level_m).clip(min=0))
        for hm3, level, area in zip(storage, level_m.round(3), area_km2.round(3), strict=True):
            self.deck.add("Reservoir curves", plant.name, storage=hm3, level_m=level, area_km2=area)

    def _gains_m3s(self) -> dict[Plant, Floats]:
        """What other uses add to each plant's inflow, and the filling of dead volumes. Most of it is negative."""
        deck, files = self.deck, self.deck.files
        gains: dict[Plant, Floats] = defaultdict(lambda: deck.full(0))
        for plant in self.real:
            if plant.filling and plant.filling[1] and plant.listed.usina_existente == "NE":
                first, months, held = plant.filling
                left = (deck.months >= first) & (deck.months < first + months) & (deck.months < deck.months[deck.study])
                hm3 = plant.register["volume_minimo"] * (1 - held)
                gains[plant] -= left * hm3 / (max(24 * deck.days[left].sum(), 1) * HM3_PER_M3S_HOUR)
        if not deck.uses("dsvagua", "outros_usos_da_agua"):
            return gains
        rows = files.filled("dsvagua", files.read("dsvagua").desvios, CODE, "data")
        deck.strangers("dsvagua", rows[CODE], self.all, "confhd")
        for code, own in rows[rows[CODE].isin(self.all)].groupby(CODE, sort=False):
            plant = self.all[code]
            if plant not in self.real_of:
                own, plant = own[own["considera_desvio_usina_NC"] == 1], next(self.chain(plant), plant)
            if self.real_of.get(plant) is plant:  # a fictitious plant's repeat those of the real one
                total = own.groupby("data")["valor"].sum(skipna=False).reset_index()
                gains[plant] += deck.monthly("dsvagua", f"plant {code}", total, 0)
        return gains

    def _add_withdrawals(self) -> float:
        """Returns the highest price of falling short. What comes back to a river does so from a source of its own."""
        deck, dearest, source = self.deck, 0.0, ""
        returned_m3s = deck.full(0)
        for plant, gain in self._gains_m3s().items():
            taken, given = (-gain).clip(min=0).round(4), gain.clip(min=0).round(4)
            if taken.any():
                cost = round(self.penalties.per_hm3("DESVIO", plant.listed.ree, self.most_mwh_per_hm3), 2)
                ends = {"from": plant.name, "to": None}
                deck.add("Waterways", f"{plant.name} uses", **ends, min_flow=taken, max_flow=taken, shortfall_cost=cost)
                dearest = max(dearest, cost)
            if given.any():
                source = source or deck.unique("unit", "Returned water", "source")
                ends = {"from": source, "to": plant.name}
                deck.add("Waterways", f"{plant.name} returns", **ends, min_flow=given, max_flow=given)
                returned_m3s += given
        if source:
            deck.add("Reservoirs", source, unit="hm3", inflow_unit="m3/s")
            deck.series["Inflows"][source] = returned_m3s.round(4)
        return dearest
