"""Operating rules on hydro plants, as constraints of the case."""

from collections import defaultdict

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.importers.newave.deck import Deck, month_number
from hydroplan.case.importers.newave.rivers import Rivers
from hydroplan.case.importers.newave.thermal import CODE
from hydroplan.case.names import listed
from hydroplan.case.units import HM3_PER_M3S_HOUR, MWH_PER_UNIT

BOTH, MOST_ONLY, LEAST_ONLY = 1, 2, 3  # the switch on turbined flow
ONCE_A_YEAR = 1  # MAXPEN


def _above_zero(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def add_flow_limits(deck: Deck, rivers: Rivers) -> None:
    switch = deck.switch("restricao_turbinamento")
    for plant in rivers.real:
        release, exists = (plant.name, "release", 1.0), np.where(plant.exists, 1, np.nan)
        turbined, limits = [release, (plant.name, "spill", -1.0)], []
        if switch in (BOTH, LEAST_ONLY) and plant.generates:
            limits.append(("least turbined", turbined, "min", _above_zero(plant.dated("TURBMINT", 0)), "TURBMN"))
        if switch in (BOTH, MOST_ONLY) and plant.generates:
            most = plant.dated("TURBMAXT", np.nan)
            limits.append(
                ("most turbined", turbined, "max", np.where(most < plant.machines[1], most, np.nan), "TURBMX")
            )
        if deck.switch("restricao_defluencia"):
            limits.append(("most released", [release], "max", plant.dated("VAZMAXT", np.nan), "VAZMAX"))
        for name, terms, side, m3s, kind in limits:
            if np.isfinite(m3s * exists).any():
                price = rivers.penalties.per_hm3(kind, plant.listed.ree, rivers.mean_mwh_per_hm3) * HM3_PER_M3S_HOUR
                deck.constrain(f"{plant.name} {name}", terms, **{side: m3s * exists}, penalty=round(price, 2))


def add_least_outputs(deck: Deck, rivers: Rivers) -> None:
    found = deck.files.read("ghmin").geracoes
    rows = deck.files.filled("ghmin", found, CODE, "data", "patamar", "geracao")
    deck.strangers("ghmin", rows[CODE], rivers.all, "confhd")
    for plant in rivers.real:
        if plant.generates and len(own := rows[rows[CODE] == plant.listed.codigo_usina]):
            levels = (own[own["patamar"].isin([0, level + 1])] for level in range(len(deck.blocks)))
            mw = [deck.stepped(0, zip(map(month_number, of["data"]), of["geracao"], strict=True)) for of in levels]
            deck.constrain(
                f"{plant.name} least output",
                [(plant.name, "output", 1.0)],
                min=_above_zero(np.stack(mw, axis=1)),
                penalty=rivers.penalties.per_mwh("GHMIN", plant.listed.ree),
            )


def add_plant_groups(deck: Deck, rivers: Rivers) -> None:
    files, file = deck.files, deck.files.read("re")
    members = files.filled("re", file.usinas_conjuntos, "conjunto", CODE)
    fields = ("conjunto", "mes_inicio", "ano_inicio", "mes_fim", "ano_fim", "patamar", "restricao")
    limits = files.filled("re", file.restricoes, *fields)
    deck.strangers("re", members[CODE], rivers.all, "confhd")
    for group, own in members.groupby("conjunto", sort=False):
        plants = [plant for plant in rivers.real if plant.generates and plant.listed.codigo_usina in set(own[CODE])]
        most_mw = deck.full(np.nan, by_block=True)
        for row in limits[limits["conjunto"] == group].itertuples():
            if not 0 <= row.patamar <= len(deck.blocks):
                raise files.error("re", f"set {group} has a limit for load level {row.patamar}, and there is none such")
            first, last = row.ano_inicio * 12 + row.mes_inicio - 1, row.ano_fim * 12 + row.mes_fim - 1
            blocks = int(row.patamar) - 1 if row.patamar else slice(None)
            most_mw[(deck.months >= first) & (deck.months <= last), blocks] = row.restricao
        name = f"Output of {listed([plant.name for plant in plants], 2)}"
        deck.constrain(name, [(plant.name, "output", 1.0) for plant in plants], max=deck.repeated(most_mw))


def add_storage_curves(deck: Deck, rivers: Rivers) -> dict[int, float]:
    """The least stored energy of each REE [GWh]. Returns the price per MWh below it."""
    files, file = deck.files, deck.files.read("curva")
    costs = files.filled("curva", file.custos_penalidades, "codigo_ree", "penalidade")
    prices = dict(zip(costs["codigo_ree"], costs["penalidade"], strict=True))
    curves = files.filled("curva", file.curva_seguranca, "codigo_ree", "data")
    for group, own in curves.groupby("codigo_ree", sort=False):
        if group not in prices or group not in rivers.groups.index:
            raise files.error("curva", f"REE {group} has no penalty, or is not in {files.name('ree')}")
        gwh_per_hm3: dict[str, float] = defaultdict(float)
        most_gwh = deck.full(0)
        for plant in rivers.considered:
            if plant.listed.ree == group and plant.useful_hm3 and (real := rivers.real_of[plant]).useful_hm3:
                if plant.useful_hm3 < real.useful_hm3:
                    what = f"the curve counts this share of what {real.name} holds, and not all of it up to that share"
                    deck.leave_out("modif", f"VOLMAX of {plant.listed.nome_usina}", what)
                gwh = plant.useful_hm3 * rivers.stored_mwh_per_hm3(plant) / MWH_PER_UNIT["GWh"]
                gwh_per_hm3[real.name] += gwh / real.useful_hm3
                most_gwh += gwh * real.exists
        deck.constrain(
            f"{rivers.groups.loc[group, 'nome']} least stored GWh",
            [(name, "storage", gwh) for name, gwh in gwh_per_hm3.items() if gwh],
            min=_above_zero(most_gwh * deck.monthly("curva", f"REE {group}", own, 0) / 100),
            per="period",
            penalty=prices[group] * MWH_PER_UNIT["GWh"],
        )
    if len(curves) and pd.notna(kind := file.configuracoes_penalizacao[0]) and kind == ONCE_A_YEAR:
        what = "each month below the curve pays the penalty, and not just the year's deepest, so it weighs more"
        deck.leave_out("curva", "MAXPEN", what)
    return prices
