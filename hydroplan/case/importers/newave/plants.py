"""Hydro plants as the deck describes them: the register, with its modifications and expansions."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from hydroplan.arrays import Floats
from hydroplan.case.importers.newave.deck import POST, Deck, month_number
from hydroplan.case.importers.newave.files import RESTORE
from hydroplan.case.importers.newave.thermal import CODE, check_list
from hydroplan.case.names import listed
from hydroplan.errors import InputError

REGISTER_BYTES = {plants * size for plants in (320, 600) for size in (792, 832)}
MONTHS = ("JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ")
SETS = range(1, 6)
LOSS_IN_PERCENT = 1
# What the keywords of modif.dat replace in the register.
REPLACED = {
    "VOLMIN": "volume_minimo",
    "VOLMAX": "volume_maximo",
    "NUMCNJ": "numero_conjuntos_maquinas",
    "PRODESP": "produtibilidade_especifica",
    "TEIF": "teif",
    "IP": "ip",
    "PERDHIDR": "perdas",
    "VAZMIN": "vazao_minima_historica",
}
BY_SET = {"NUMMAQ": "maquinas_conjunto", "POTEF": "potencia_nominal_conjunto", "POTEFE": "potencia_nominal_conjunto"}
POLYNOMIALS = {"VOLCOTA": "volume_cota", "COTAREA": "cota_area"}
DATED_VOLUMES = ("VMAXT", "VMINT", "VMINP")
DATED = (*DATED_VOLUMES, "CFUGA", "CMONT", "VAZMINT", "VAZMAXT", "TURBMAXT", "TURBMINT")


@dataclass(eq=False)
class Plant:
    deck: Deck
    listed: Any  # its row of confhd.dat
    register: dict[str, Any]  # its record of hidr.dat
    name: str = ""
    steps: dict[str, list[tuple[int, float, bool]]] = field(default_factory=lambda: defaultdict(list))  # True: in %
    canal: tuple[int, float] | None = None  # the plant that it leads to, and its most m3/s
    filling: tuple[int, int, float] | None = None  # first month, months, and the share of the dead volume held already
    new_machines: list[tuple[int, float, float]] = field(default_factory=list)  # month, MW and m3/s

    @property
    def is_fictitious(self) -> bool:
        return bool(self.listed.nome_usina.upper().startswith("FICT"))

    @property
    def useful_hm3(self) -> float:
        """What it can hold from month to month."""
        own = self.register
        return float(own["volume_maximo"] - own["volume_minimo"]) * (own["tipo_regulacao"] == "M")

    @property
    def lowest_hm3(self) -> float:
        """Plants that are not regulated monthly stand at their reference volume."""
        own = self.register
        return float(own["volume_minimo" if own["tipo_regulacao"] == "M" else "volume_referencia"])

    @property
    def exists(self) -> Floats:
        """1 in each month from that in which its dead volume is full."""
        if self.listed.usina_existente != "NE":
            return self.deck.full(1)
        first = sum(self.filling[:2]) if self.filling else min((new[0] for new in self.new_machines), default=np.inf)
        return self.deck.held((self.deck.months >= first).astype(float))

    def polynomial(self, name: str) -> Polynomial:
        return Polynomial([self.register[f"a{power}_{name}"] for power in range(5)])

    def dated(self, keyword: str, before: float) -> Floats:
        """Volumes come as useful hm3."""
        steps = []
        for month, value, is_percent in self.steps[keyword]:
            if keyword in DATED_VOLUMES:
                value = value / 100 * self.useful_hm3 if is_percent else value - self.lowest_hm3
                value = min(max(value, 0), self.useful_hm3)
            steps.append((month, value))
        return self.deck.stepped(before, steps)

    def yield_at(self, level_m: float) -> Floats:
        """MW per m3/s, by month."""
        own = self.register
        head_m = self.dated("CMONT", level_m) - self.dated("CFUGA", own["canal_fuga_medio"])
        lost_m = head_m * own["perdas"] / 100 if own["tipo_perda"] == LOSS_IN_PERCENT else own["perdas"]
        return np.asarray(own["produtibilidade_especifica"] * (head_m - lost_m))

    @cached_property
    def mw_per_m3s(self) -> Floats:
        """At the mean level over its useful volume."""
        level, low, useful = self.polynomial("volume_cota"), self.lowest_hm3, self.useful_hm3
        return self.yield_at((level.integ()(low + useful) - level.integ()(low)) / useful if useful else level(low))

    @cached_property
    def mw_per_m3s_when_full(self) -> Floats:
        return self.yield_at(self.polynomial("volume_cota")(self.lowest_hm3 + self.useful_hm3))

    @cached_property
    def machines(self) -> tuple[Floats, Floats]:
        """The MW and the m3/s in service, by month."""
        own, deck = self.register, self.deck
        sets = SETS[: own["numero_conjuntos_maquinas"]] if self.listed.usina_existente != "NE" else ()
        mw, m3s = (
            deck.full(sum(own[f"maquinas_conjunto_{at}"] * own[f"{rating}_nominal_conjunto_{at}"] for at in sets))
            for rating in ("potencia", "vazao")
        )
        for month, more_mw, more_m3s in self.new_machines:
            mw, m3s = mw + more_mw * (deck.months >= month), m3s + more_m3s * (deck.months >= month)
        return deck.held(mw), deck.held(m3s)

    @property
    def generates(self) -> bool:
        return bool(self.register["produtibilidade_especifica"] > 0 and self.machines[0].any())

    def modify(self, keyword: str, words: list[str]) -> bool:
        """Whether the keyword is known. Raises ValueError or LookupError if its values do not fit."""
        own, is_percent = self.register, "%" in "".join(words[1:4])
        if keyword in REPLACED:
            value = _number(words[0])
            if keyword.startswith("VOL") and is_percent:
                value = own["volume_minimo"] + value / 100 * (own["volume_maximo"] - own["volume_minimo"])
            own[REPLACED[keyword]] = int(value) if keyword == "NUMCNJ" else value
        elif keyword in BY_SET:
            own[f"{BY_SET[keyword]}_{SETS.index(int(words[1])) + 1}"] = _number(words[0])
        elif keyword in POLYNOMIALS:
            own |= {f"a{power}_{POLYNOMIALS[keyword]}": _number(words[power]) for power in range(5)}
        elif keyword == "COEFEVAP":
            months = [MONTHS[range(1, 13).index(int(words[1]))]] if int(words[1]) else list(MONTHS)
            own |= {f"evaporacao_{month}": _number(words[0]) for month in months}
        elif keyword == "CDESVIO":
            self.canal = int(words[0]), _number(words[1])
        elif keyword in DATED:
            if (year := words[1].upper()) != "PRE":
                month = (POST if year == "POS" else int(year)) * 12 + range(1, 13).index(int(words[0]))
                self.steps[keyword].append((month, _number(words[2]), is_percent))
        else:
            return False
        return True


def _number(word: str) -> float:
    if not np.isfinite(value := float(word.upper().replace("D", "E"))):
        raise ValueError(word)
    return value


def read_plants(deck: Deck) -> dict[int, Plant]:
    """All of confhd.dat, by code."""
    files = deck.files
    fields = (CODE, "posto", "codigo_usina_jusante", "ree", "volume_inicial_percentual", "usina_existente")
    rows = files.filled("confhd", files.read("confhd").usinas, *fields)
    if rows.empty:
        raise files.error("confhd", "it lists no plant")
    check_list(deck, "confhd", rows)
    if len(content := files.content("hidr")) not in REGISTER_BYTES:
        raise files.error("hidr", f"its {len(content):,} bytes are not a register of 320 or 600 plants")
    with files.blamed("hidr"):
        register = files.library.Hidr.read(content).cadastro.to_dict("index")
    plants = {}
    for row in rows.itertuples():
        if not (own := register.get(row.codigo_usina)) or not str(own["nome_usina"]).strip("\0 "):
            raise files.error("hidr", f"it lacks plant {row.codigo_usina}, {row.nome_usina}")
        plants[row.codigo_usina] = Plant(deck, row, own)
    if any(plant.listed.usina_modificada == 1 for plant in plants.values()):
        _modify(deck, plants)
    if rows["usina_existente"].isin(["EE", "NE"]).any():
        _expand(deck, plants)
    for code, plant in plants.items():
        if not plant.useful_hm3 >= 0 or (plant.generates and not (plant.mw_per_m3s > 0).all()):
            problem = f"plant {code}, {plant.listed.nome_usina}, has its volumes the wrong way round, or no head"
            raise files.error("hidr", problem, f"Mend it there, or in {files.name('modif')}.")
    return plants


def _modify(deck: Deck, plants: dict[int, Plant]) -> None:
    """NEWAVE reads these values in free format. inewave reads fixed columns, and would drop digits."""
    code, codes, unknown = None, set(), set()
    for number, line in enumerate(deck.files.text("modif").split("\n")[2:], start=3):
        if not (words := re.findall(r"[^\s,]+", line)):
            continue
        keyword = words.pop(0).upper()
        try:
            if keyword == "USINA":
                codes.add(code := int(words[0]))
            elif code is None:
                raise ValueError(keyword)
            elif code in plants and plants[code].listed.usina_modificada == 1:
                unknown |= set() if plants[code].modify(keyword, words) else {keyword}
        except (ValueError, LookupError):
            where = f"{deck.files.name('modif')}, line {number}"
            raise InputError(f"{where}: the record '{' '.join(line.split())}' cannot be read. {RESTORE}") from None
    deck.strangers("modif", codes, plants, "confhd")
    marked = (plant.listed for plant in plants.values() if plant.listed.usina_modificada == 1)
    if awaited := [row.nome_usina for row in marked if row.codigo_usina not in codes and row.usina_existente != "NC"]:
        what = "they are marked as modified, and it has no record of them. See whether the file is cut short"
        deck.leave_out("modif", listed(awaited), what)
    if unknown:
        deck.leave_out("modif", listed(sorted(unknown), 20), "these modifications are not read")


def _expand(deck: Deck, plants: dict[int, Plant]) -> None:
    files = deck.files
    rows = files.filled("exph", files.read("exph").expansoes, CODE)
    deck.strangers("exph", rows[CODE], plants, "confhd")
    growing = (plant.listed for plant in plants.values() if plant.listed.usina_existente in ("EE", "NE"))
    if awaited := [row.nome_usina for row in growing if row.codigo_usina not in set(rows[CODE])]:
        what = "it has no record of them, so they gain no machines. See whether the file is cut short"
        deck.leave_out("exph", listed(awaited), what)
    for row in rows[rows[CODE].isin(plants)].itertuples():
        plant = plants[row.codigo_usina]
        if plant.listed.usina_existente not in ("EE", "NE"):
            continue
        if pd.notna(row.data_inicio_enchimento) and pd.notna(row.duracao_enchimento):
            held = np.nan_to_num(float(row.volume_morto or 0)) / 100
            plant.filling = month_number(row.data_inicio_enchimento), int(row.duracao_enchimento), held
        elif pd.isna(row.data_entrada_operacao):
            raise files.error("exph", f"a record of plant {row.codigo_usina} is neither a filling nor a machine")
        if pd.notna(row.data_entrada_operacao):
            at = 1 if pd.isna(row.conjunto_maquina_entrada) else int(row.conjunto_maquina_entrada)
            rated_mw, m3s = (plant.register.get(f"{name}_nominal_conjunto_{at}") for name in ("potencia", "vazao"))
            if not rated_mw or not m3s:
                raise files.error("exph", f"plant {row.codigo_usina} has no set {at} in {files.name('hidr')}")
            mw = rated_mw if pd.isna(row.potencia_instalada) else row.potencia_instalada
            plant.new_machines.append((month_number(row.data_entrada_operacao), mw, m3s * mw / rated_mw))
