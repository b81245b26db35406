"""A deck of NEWAVE, the program with which Brazil plans its operation, as a case plant by plant."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from hydroplan.case.case import Case
from hydroplan.case.importers.left_out import with_left_out
from hydroplan.case.importers.newave import rules, study
from hydroplan.case.importers.newave.deck import Deck
from hydroplan.case.importers.newave.files import Files, is_deck
from hydroplan.case.importers.newave.inflows import inflow_history
from hydroplan.case.importers.newave.penalties import Penalties
from hydroplan.case.importers.newave.rivers import Rivers
from hydroplan.case.importers.newave.system import System
from hydroplan.case.importers.newave.thermal import add_thermal_plants

__all__ = ["is_deck", "read_deck"]

ALWAYS_NEEDED = ("dger", "sistema", "patamar", "confhd", "hidr", "vazoes", "ree", "conft", "term", "clast")


def read_deck(path: Path) -> Case:
    folder = path if path.is_dir() else path.parent
    files = Files(folder)
    files.require(*ALWAYS_NEEDED)
    deck = Deck(files)
    deck.settings |= {
        "currency": "BRL",
        "start": pd.Timestamp(deck.first_year, deck.general.mes_inicio_estudo, 1),
        "discount_rate": deck.general.taxa_de_desconto / 100,
        "inflows_are": "total",
        "par_max_order": deck.switch("ordem_maxima_parp"),
    }
    system, penalties = System(deck), Penalties(deck)
    rivers = Rivers(deck, penalties)
    system.add_demand()
    add_thermal_plants(deck)
    system.add_small_plants()
    system.add_interchange(penalties)
    rivers.add(rules.add_storage_curves(deck, rivers) if deck.uses("curva", "curva_aversao") else {})
    rules.add_flow_limits(deck, rivers)
    if deck.uses("ghmin", "considera_ghmin"):
        rules.add_least_outputs(deck, rivers)
    if deck.uses("re", "restricoes_eletricas"):
        rules.add_plant_groups(deck, rivers)
    if deck.uses("cvar", "cvar"):
        study.add_risk(deck)
    history = inflow_history(deck, rivers.real)
    penalties.list_assumed()
    study.list_the_rest(deck, rivers)
    tables = deck.tables(study.add_post_study(deck)) | {"Inflow history": history}
    case = Case(tables, deck.settings, folder.resolve().name)
    case._source = replace(case._source, folder=folder.resolve())
    return with_left_out(case, sorted(deck.left_out, key=lambda item: item.file.lower()))
