"""Load levels, submarkets, demand, small plants and interchange."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.importers.newave.deck import Deck
from hydroplan.case.importers.newave.penalties import Penalties

THREE_LEVELS = ["heavy", "medium", "light"]
SOURCES = {"PCH": "Small hydro", "PCT": "Small thermal", "EOL": "Wind", "UFV": "Solar"}
# Per MWh. As NEWAVE's own micro-penalties do, these only break ties.
INTERCHANGE_COST, SURPLUS_COST = 0.005, 0.01
SHARE_TOLERANCE = 0.005
Links = dict[tuple[int, int], tuple[str, str]]  # from and to: the line, and the quantity that flows that way


class System:
    def __init__(self, deck: Deck) -> None:
        self.deck, self.files = deck, deck.files
        self.markets = deck.files.read("sistema")
        self.levels = self._load_levels()
        self._submarkets()

    def _load_levels(self) -> Any:
        deck, lines = self.deck, self.files.text("patamar").split("\n")
        if len(lines) < 3 or not (count := lines[2][:3].strip()).isdecimal() or not int(count):
            raise self.files.error("patamar", "its third line is not the number of load levels")
        deck.blocks = THREE_LEVELS if int(count) == 3 else [f"level {level + 1}" for level in range(int(count))]
        if len(deck.blocks) == 1:
            return None
        if not any(line.startswith("9999") for line in lines):
            raise self.files.error("patamar", "it is cut short, as no block ends in 9999")
        levels = self.files.read("patamar", None if deck.switch("duracao_por_patamar") else self._by_year(lines))
        rows = self.files.filled("patamar", levels.duracao_mensal_patamares, "data", "patamar")
        shares = deck.by_block("patamar", "the duration of a load level", rows.assign(valor=rows.get("valor")))
        if (abs(shares.sum(axis=1) - 1) > SHARE_TOLERANCE).any() or (shares <= 0).any():
            raise self.files.error("patamar", "a month's durations are not all above 0, or do not add up to 1")
        deck.block_shares = shares / shares.sum(axis=1, keepdims=True)
        return levels

    def _by_year(self, lines: list[str]) -> str:
        """Seasonal load levels, in the layout of those that are given year by year. inewave reads only that one."""
        deck, written, group, is_duration = self.deck, [], [], True
        for line in lines:
            if len(numbers := re.findall(r"\d*\.\d+", line)) != 12:
                written.append(line)
                continue
            group.append(numbers)
            if len(group) == len(deck.blocks):
                indent, gap = ("", "  ") if is_duration else ("   ", " ")
                for year in range(deck.first_year, deck.first_year + deck.years):
                    for level, row in enumerate(group):
                        cells = ["    " if level else str(year), *(f"{float(cell):6.4f}" for cell in row)]
                        written.append(indent + gap.join(cells))
                group, is_duration = [], False
        return "\n".join(written)

    def _factors(self, table: str, what: str, needed: bool = False, **keys: int) -> Floats:
        """Of each load level against the month's mean."""
        if self.levels is None:
            return self.deck.full(1, by_block=True)
        rows = getattr(self.levels, table)
        for key, value in keys.items():
            rows = None if rows is None else rows[rows[key] == value]
        if rows is not None and len(rows):
            return self.deck.by_block("patamar", what, rows)
        if needed:
            raise self.files.error("patamar", f"it has no load levels for {what}")
        self._flat.append(what)
        return self.deck.full(1, by_block=True)

    def _submarkets(self) -> None:
        deck, self._flat = self.deck, list[str]()
        rows = self.files.filled("sistema", self.markets.custo_deficit, "codigo_submercado")
        self.real: list[int] = []
        for code, own in rows.groupby("codigo_submercado", sort=False):
            bus = deck.buses[code] = deck.unique("bus", own["nome_submercado"].iloc[0], code)
            deck.add("Buses", bus)
            if own["ficticio"].iloc[0] == 1:
                continue
            self.real.append(code)
            tiers = self.files.filled("sistema", own.head(self.markets.numero_patamares_deficit or 1), "custo", "corte")
            for tier in tiers[tiers["corte"] > 0].itertuples():
                name = f"{bus} {tier.patamar_deficit}"
                deck.add("Deficit", name, bus=bus, share=tier.corte, cost_per_mwh=tier.custo)
                deck.deficit_cost = max(deck.deficit_cost, tier.custo)
        if not deck.deficit_cost:
            raise self.files.error("sistema", "no submarket has a cost of deficit")
        if len(deck.rows["Deficit"]) > len(self.real):
            what = "each tier's depth is a share of the whole demand, not of what the small plants leave"
            deck.leave_out("sistema", "deficit tiers", what)
        deck.settings["surplus_cost_per_mwh"] = SURPLUS_COST

    def add_demand(self) -> None:
        deck = self.deck
        rows = self.files.filled("sistema", self.markets.mercado_energia, "codigo_submercado", "data")
        mean_mw = {}
        for code in self.real:
            if (own := rows[rows["codigo_submercado"] == code]).empty:
                raise self.files.error("sistema", f"it has no demand for {deck.buses[code]}")
            mean_mw[code] = deck.monthly("sistema", f"the demand of {deck.buses[code]}", own)
        if deck.uses("c_adic", "considera_carga_adicional"):
            rows = self.files.filled("c_adic", self.files.read("c_adic").cargas, "codigo_submercado", "data")
            # Two loads may have the same submarket and the same label.
            again = rows.groupby(["codigo_submercado", "data"]).cumcount()
            for (code, _), own in rows.groupby(["codigo_submercado", again]):
                what = f"an added load of {deck.bus('c_adic', code)}"
                mean_mw[code] = mean_mw.get(code, 0) + deck.monthly("c_adic", what, own, 0)
        for code, mw in mean_mw.items():
            bus = deck.buses[code]
            factors = self._factors("carga_patamares", f"the demand of {bus}", True, codigo_submercado=code)
            deck.series["Demand"][bus] = (mw[:, None] * factors).round(4)

    def add_small_plants(self) -> None:
        """NEWAVE takes them off the demand and allows a surplus. Output that may be curtailed comes to the same."""
        deck, keys = self.deck, ["codigo_submercado", "indice_bloco"]
        rows = self.markets.geracao_usinas_nao_simuladas
        if rows is None:
            return
        rows = self.files.filled("sistema", rows.assign(indice_bloco=rows["indice_bloco"].fillna(1)), *keys)
        total_mw: dict[tuple[str, str], Floats] = defaultdict(lambda: deck.full(0, by_block=True))
        for (code, group), own in rows.groupby(keys, sort=False):
            bus, source = deck.bus("sistema", code), str(own["fonte"].iloc[0]).strip()
            what = f"block {group} of the small plants of {bus}"
            factors = self._factors("usinas_nao_simuladas", what, codigo_submercado=code, indice_bloco=group)
            technology = SOURCES.get(source[:3].upper(), source or "Small plants")
            total_mw[bus, technology] += deck.monthly("sistema", what, own)[:, None] * factors
        for (bus, technology), mw in total_mw.items():
            if mw.any():
                name = deck.unique("unit", f"{technology} {bus}", "small")
                deck.add("Generators", name, bus=bus, technology=technology, capacity_mw=mw)

    def add_interchange(self, penalties: Penalties) -> None:
        deck, keys = self.deck, ["submercado_de", "submercado_para", "sentido", "flag"]
        limits: dict[tuple[int, int, bool], Floats] = {}
        rows = self.files.filled("sistema", self.markets.limites_intercambio, *keys)
        for (one, other, is_back, is_least), own in rows.groupby(keys, sort=False):
            start, end = (other, one) if is_back else (one, other)
            what = f"the interchange from {deck.bus('sistema', start)} to {deck.bus('sistema', end)}"
            factors = self._factors("intercambio_patamares", what, submercado_de=start, submercado_para=end)
            limits[start, end, bool(is_least)] = deck.monthly("sistema", what, own)[:, None] * factors
        links: Links = {}
        for start, end, _ in limits:
            if (start, end) not in links:
                name = deck.unique("unit", f"{deck.buses[start]}-{deck.buses[end]}", "line")
                links |= {(start, end): (name, "forward_flow"), (end, start): (name, "reverse_flow")}
                deck.add(
                    "Lines",
                    name,
                    from_bus=deck.buses[start],
                    to_bus=deck.buses[end],
                    capacity_mw=limits.get((start, end, False), 0.0),
                    reverse_capacity_mw=limits.get((end, start, False), 0.0),
                    cost_per_mwh=INTERCHANGE_COST,
                )
        for (start, end, is_least), mw in limits.items():
            if is_least and mw.any():
                line, way = links[start, end]
                name = f"Least from {deck.buses[start]} to {deck.buses[end]}"
                terms = [(line, "flow", 1.0 if way == "forward_flow" else -1.0)]
                deck.constrain(
                    name, terms, min=np.where(mw > 0, mw, np.nan), penalty=penalties.per_mwh("INTMIN", start)
                )
        if deck.uses("agrint", "agrupamento_livre"):
            self._groups(links)
        if self._flat:
            more = f" and {len(self._flat) - 1} more" * (len(self._flat) > 1)
            deck.leave_out("patamar", self._flat[0] + more, "it gives no load levels, so all are at the month's mean")

    def _groups(self, links: Links) -> None:
        deck, file = self.deck, self.files.read("agrint", numero_patamares=len(self.deck.blocks))
        ends = ["submercado_de", "submercado_para"]
        members = self.files.filled("agrint", file.agrupamentos, "agrupamento", *ends, "coeficiente")
        limits = self.files.filled("agrint", file.limites_agrupamentos, "agrupamento", "valor")
        for group, own in members.groupby("agrupamento", sort=False):
            terms = []
            for start, end, factor in own[[*ends, "coeficiente"]].to_numpy().tolist():
                if (start, end) not in links:
                    problem = (
                        f"group {group:g} has a link from {start:g} to {end:g}, which {self.files.name('sistema')}"
                    )
                    raise self.files.error("agrint", f"{problem} lacks")
                terms.append((*links[start, end], factor))
            most_mw, label = deck.full(np.nan, by_block=True), ""
            for row in limits[limits["agrupamento"] == group].itertuples():
                most_mw[deck.during(row.data_inicio, row.data_fim), row.patamar - 1] = row.valor
                label = label or ("" if pd.isna(row.comentario) else row.comentario)
            most_mw[most_mw < 0] = np.nan  # −1 is no limit
            deck.constrain(f"Group {group:g} {label}", terms, max=deck.repeated(most_mw))
