"""The record of total inflows at each plant's gauge."""

import numpy as np
import pandas as pd

from hydroplan.case.importers.newave.deck import Deck, month_name
from hydroplan.case.importers.newave.plants import Plant
from hydroplan.case.tables.dates import MONTHS

GAUGES = (320, 600)
BY_GAUGE = 2  # the switch on the hydrological trend
LEAST_YEARS = 2


def inflow_history(deck: Deck, plants: list[Plant]) -> pd.DataFrame:
    """Up to the start of the study. What vazoes.dat holds beyond that is no record."""
    files, gauges = deck.files, GAUGES[bool(deck.switch("tamanho_registro_arquivo_historico"))]
    content, first = files.content("vazoes"), deck.general.ano_inicial_historico * 12
    if len(content) % (4 * gauges):
        raise files.error("vazoes", f"its {len(content):,} bytes are not whole months of {gauges} gauges")
    for plant in plants:
        if not 1 <= plant.listed.posto <= gauges:
            raise files.error("confhd", f"the gauge of {plant.name}, {plant.listed.posto}, is not from 1 to {gauges}")
    columns = [plant.listed.posto - 1 for plant in plants]
    flows = np.frombuffer(content, "<i4").reshape(-1, gauges)[:, columns].astype(float)
    flows = flows[: np.append(flows.any(axis=1), False).argmin()]  # months to come are filled with zeros
    last_year = int(np.nan_to_num(pd.Series([plant.listed.ano_fim_historico for plant in plants], dtype=float).max()))
    if len(flows) < (needed := max((last_year + 1) * 12 - first, 12 * LEAST_YEARS)):
        problem = (
            f"its flows end before {month_name(first + len(flows))}, and must reach {month_name(first + needed - 1)}"
        )
        raise files.error("vazoes", problem)
    months = np.arange(first, first + max(needed, min(len(flows), deck.months[0] - first)))
    record = pd.DataFrame(flows[: len(months)], months, [plant.name for plant in plants])
    if last_year and (last := (months[-1] + 1) // 12 - 1) > last_year:
        deck.leave_out("confhd", "FIM HIST", f"the record is used up to {last}, and not just to {last_year}")
    if (trend := deck.switch("considera_tendencia_hidrologica_calculo_politica")) == BY_GAUGE:
        recent = _recent(deck, plants)
        record = pd.concat([record.drop(recent.index, errors="ignore"), recent]).sort_index()
    elif trend:
        deck.leave_out("vazpast", "trend by REE", "past energy inflows are not read")
    keys = pd.DataFrame({"year": record.index // 12, "season": np.array(MONTHS)[record.index % 12]})
    return pd.concat([keys, record.reset_index(drop=True)], axis=1)


def _recent(deck: Deck, plants: list[Plant]) -> pd.DataFrame:
    """The twelve months before the study."""
    rows = deck.files.filled("vazpast", deck.files.read("vazpast").tendencia, "codigo_posto", "mes", "valor")
    given = dict(zip(zip(rows["codigo_posto"], rows["mes"], strict=True), rows["valor"], strict=True))
    months = range(deck.months[0] - 12, deck.months[0])
    for plant in plants:
        if (plant.listed.posto, 1) not in given:
            raise deck.files.error("vazpast", f"it lacks gauge {plant.listed.posto}, of {plant.name}")
    flows = {plant.name: [given[plant.listed.posto, month % 12 + 1] for month in months] for plant in plants}
    return pd.DataFrame(flows, months)
