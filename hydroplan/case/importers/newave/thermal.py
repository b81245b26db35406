"""Thermal plants: what each can and must give in each month, and at what cost."""

from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.importers.newave.deck import Deck
from hydroplan.case.names import listed

STATES = ("EX", "EE", "NE", "NC")  # existing, existing and expanding, not yet built, not considered
RATINGS = {
    "POTEF": "potencia_instalada",
    "FCMAX": "fator_capacidade_maximo",
    "TEIFT": "teif",
    "IPTER": "indisponibilidade_programada",
}
CODE = "codigo_usina"
Limits = tuple[str, Floats, Floats]  # a generator's name, and its least and most MW


def add_thermal_plants(deck: Deck) -> None:
    files = deck.files
    units = files.filled("conft", files.read("conft").usinas, CODE, "submercado", "usina_existente", "classe")
    check_list(deck, "conft", units)
    ratings = files.filled("term", files.read("term").usinas, CODE, *RATINGS.values())
    classes = files.read("clast", numero_anos_planejamento=deck.years)
    costs = files.filled("clast", classes.usinas, CODE)
    cost_changes = files.filled("clast", classes.modificacoes, CODE, "custo")
    has_changes = files.has("expt") or units["usina_existente"].isin(["EE", "NE"]).any()
    changes = files.read("expt").expansoes if has_changes else None
    changes = files.filled("expt", changes, CODE, "tipo", "modificacao", "data_inicio")
    stops = files.read("manutt").manutencoes if deck.switch("num_anos_manutencao_utes") else None
    stops = files.filled("manutt", stops, CODE, "data_inicio", "duracao", "potencia")
    deck.strangers("expt", changes[CODE], units[CODE], "conft")
    deck.strangers("manutt", stops[CODE], units[CODE], "conft")
    awaited = units[units["usina_existente"].isin(["EE", "NE"]) & ~units[CODE].isin(changes[CODE])]
    if len(awaited):
        what = "it has no record of them, so they never run. See whether the file is cut short"
        deck.leave_out("expt", listed(awaited["nome_usina"].tolist()), what)
    if unknown := sorted(set(changes["tipo"]) - {*RATINGS, "GTMIN"}):
        deck.leave_out("expt", listed(unknown), "these changes are not read")
    limits: dict[int, Limits] = {}
    for unit in units[units["usina_existente"] != "NC"].itertuples():
        code, name = unit.codigo_usina, deck.unique("unit", unit.nome_usina, unit.codigo_usina)
        rating, cost = ratings[ratings[CODE] == code], costs[costs[CODE] == unit.classe]
        if rating.empty:
            raise files.error("term", f"it lacks plant {code}, {name}")
        if len(cost) < deck.years or cost["valor"].head(deck.years).isna().any():
            raise files.error("clast", f"class {unit.classe}, of {name}, lacks a cost for some year of the study")
        least_mw, most_mw = _limits(deck, unit, rating, changes[changes[CODE] == code], stops[stops[CODE] == code])
        per_mwh = cost["valor"].to_numpy(float)[np.minimum(deck.months // 12 - deck.first_year, deck.years - 1)]
        for change in cost_changes[cost_changes[CODE] == unit.classe].itertuples():
            per_mwh[deck.during(change.data_inicio, change.data_fim)] = change.custo
        deck.add(
            "Generators",
            name,
            bus=deck.bus("conft", unit.submercado),
            technology=cost["tipo_combustivel"].iloc[0] or "Thermal",
            capacity_mw=most_mw,
            must_run_mw=least_mw,
            cost_per_mwh=deck.repeated(per_mwh),
        )
        limits[code] = name, least_mw, most_mw
    if deck.uses("adterm", "despacho_antecipado_gnl"):
        _add_ordered_gas(deck, limits)


def check_list(deck: Deck, stem: str, plants: pd.DataFrame) -> None:
    """Of conft.dat or confhd.dat."""
    if (again := plants[CODE].duplicated()).any():
        raise deck.files.error(stem, f"plant {plants[CODE][again].iloc[0]} is listed twice")
    if (odd := ~plants["usina_existente"].isin(STATES)).any():
        raise deck.files.error(stem, f"the state of plant {plants[CODE][odd].iloc[0]} is none of {listed(STATES)}")


def _limits(
    deck: Deck, unit: Any, rating: pd.DataFrame, changes: pd.DataFrame, stops: pd.DataFrame
) -> tuple[Floats, Floats]:
    year = deck.months // 12 - deck.first_year
    values = {kind: deck.full(rating[column].iloc[0]) for kind, column in RATINGS.items()}
    # Twelve months of the first year, and one value for all later ones.
    values["GTMIN"] = rating["geracao_minima"].fillna(0).to_numpy(float)[np.where(year, 12, deck.months % 12)]
    if unit.usina_existente != "EX":  # these have only what expt.dat gives them
        values["POTEF"][:] = values["GTMIN"][:] = 0
    scheduled = year < deck.switch("num_anos_manutencao_utes")
    values["IPTER"][scheduled] = 0
    for change in changes[changes["tipo"].isin(values)].itertuples():
        values[change.tipo][deck.during(change.data_inicio, change.data_fim)] = change.modificacao
    stopped_mw, ends = deck.full(0), deck.days.cumsum()
    for stop in stops.itertuples():
        first = (stop.data_inicio - deck.settings["start"]).days
        days = np.minimum(ends, first + stop.duracao) - np.maximum(ends - deck.days, first)
        stopped_mw += scheduled * stop.potencia * days.clip(min=0) / deck.days
    share = values["FCMAX"] / 100 * (1 - values["TEIFT"] / 100) * (1 - values["IPTER"] / 100)
    most_mw = (deck.held(values["POTEF"]) - deck.repeated(stopped_mw)).clip(min=0) * deck.repeated(share)
    return np.minimum(deck.repeated(values["GTMIN"]), most_mw), most_mw


def _add_ordered_gas(deck: Deck, limits: dict[int, Limits]) -> None:
    """LNG plants are dispatched months ahead, so their first months are settled already."""
    found = deck.files.read("adterm", numero_patamares=len(deck.blocks)).despachos
    orders = deck.files.filled("adterm", found, CODE, "lag", "patamar", "valor")
    names = []
    for code, own in orders[orders[CODE].isin(limits)].groupby(CODE, sort=False):
        (name, least_mw, most_mw), mw = limits[code], deck.full(np.nan, by_block=True)
        mw[own["lag"].to_numpy(int) - 1, own["patamar"].to_numpy(int) - 1] = own["valor"]
        mw = mw.clip(least_mw[:, None], most_mw[:, None])
        deck.constrain(f"{name} as ordered", [(name, "output", 1.0)], min=mw, max=mw)
        names.append(name)
    if names:
        what = "after the months that are ordered already, they are dispatched at once and not months ahead"
        deck.leave_out("adterm", listed(names, 12), what)
