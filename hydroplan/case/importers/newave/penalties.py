"""The prices of breaches, from penalid.dat."""

import pandas as pd

from hydroplan.case.importers.newave.deck import Deck
from hydroplan.case.names import listed

KNOWN = ("DESVIO", "VAZMIN", "VAZMAX", "GHMIN", "TURBMN", "TURBMX", "VOLMIN", "INTMIN")
PER_MWH, PER_HM3 = "valor_R$_MWh", "valor_R$_hm3"


class Penalties:
    def __init__(self, deck: Deck) -> None:
        self.deck, files = deck, deck.files
        self._given: dict[tuple[str, int, str], float] = {}
        self._assumed: set[str] = set()
        found = files.read("penalid").penalidades if files.has("penalid") else None
        others: set[str] = set()
        for row in files.filled("penalid", found, "variavel", "codigo_ree_submercado").to_dict("records"):
            kind = row["variavel"].strip().upper()
            for unit in (unit for unit in (PER_MWH, PER_HM3) if pd.notna(row[unit]) and row[unit] > 0):
                first = self._given.setdefault((kind, row["codigo_ree_submercado"], unit), row[unit])
                if kind not in KNOWN or first != row[unit]:
                    others.add(kind)
        if unknown := sorted(others - set(KNOWN)):
            deck.leave_out("penalid", listed(unknown), "these penalties are not read")
        if stepped := sorted(others & set(KNOWN)):
            deck.leave_out("penalid", listed(stepped), "the first penalty holds at every depth and load level")

    def per_mwh(self, kind: str, group: int, otherwise: float | None = None) -> float:
        """`group` is an REE, or for INTMIN a submarket."""
        if price := self._given.get((kind, group, PER_MWH), otherwise):
            return price
        self._assumed.add(kind)
        return self.deck.deficit_cost

    def per_hm3(self, kind: str, group: int, mwh_per_hm3: float, otherwise: float | None = None) -> float:
        return self._given.get((kind, group, PER_HM3)) or self.per_mwh(kind, group, otherwise) * mwh_per_hm3

    def list_assumed(self) -> None:
        if self._assumed:
            what = "where it gives no penalty, a breach costs as much as the deepest deficit"
            self.deck.leave_out("penalid", listed(sorted(self._assumed), len(KNOWN)), what)
