"""The study's settings, and the switches of dger.dat that a case has no words for."""

import numpy as np

from hydroplan.case.importers.newave.deck import Deck
from hydroplan.case.importers.newave.rivers import Rivers
from hydroplan.case.names import listed

VARIES_IN_TIME = 2  # the switch on CVaR
# By switch: the file that it turns on, and what that holds.
NOT_READ = {
    "num_anos_pre_estudo": ("dger", "pre-study years"),
    "restricao_itaipu": ("itaipu", "Itaipu's limits"),
    "bid": ("bid", "demand-side bidding"),
    "perdas_rede_transmissao": ("loss", "losses in generation and transmission"),
    "el_nino": ("elnino", "El Niño"),
    "racionamento_preventivo": ("dger", "preventive rationing"),
    "sar": ("sar", "the risk-aversion surface"),
    "restricoes_emissao_gee": ("gee", "limits on emissions"),
    "restricoes_fornecimento_gas": ("clasgas", "limits on the supply of gas"),
    "considera_geracao_eolica": ("dger", "wind farms with uncertain output"),
    "restricao_lpp_turbinamento_maximo_ree": ("dger", "piecewise limits on an REE's turbined flow"),
    "restricao_lpp_defluencia_maxima_ree": ("dger", "piecewise limits on an REE's release"),
    "restricao_lpp_turbinamento_maximo_uhe": ("dger", "piecewise limits on a plant's turbined flow"),
    "restricao_lpp_defluencia_maxima_uhe": ("dger", "piecewise limits on a plant's release"),
    "restricoes_eletricas_especiais": ("dger", "special electrical constraints"),
    "fcf_pos_estudo": ("cortes-pos", "the future cost after the study"),
    "estacoes_bombeamento": ("dger", "pumping stations"),
    "restricoes_rhq": ("dger", "constraints on flows (RHQ)"),
    "restricoes_rhv": ("dger", "constraints on volumes (RHV)"),
}


def add_risk(deck: Deck) -> None:
    # inewave finds the values by this heading. To NEWAVE it is a comment, which a deck may word otherwise.
    file = deck.files.read("cvar", "VALORES CONSTANTE NO TEMPO\n" + deck.files.text("cvar").partition("\n")[2])
    tail, weight = (np.array([value], dtype=float) for value in file.valores_constantes or (None, None))
    if deck.switch("cvar") == VARIES_IN_TIME:
        by_month = (
            deck.monthly("cvar", name, deck.files.filled("cvar", rows, "data", "valor"))
            for name, rows in (("alpha", file.alfa_variavel), ("lambda", file.lambda_variavel))
        )
        tail, weight = (np.where(own > 0, own, fixed) for own, fixed in zip(by_month, (tail, weight), strict=True))
        if np.ptp(tail) or np.ptp(weight):
            deck.leave_out("cvar", "alpha and lambda by month", "their means hold in every month")
    if not (0 < tail.mean() <= 100 and 0 <= weight.mean() <= 100):
        raise deck.files.error("cvar", "alpha and lambda are not both percentages")
    level, share = round(1 - float(tail.mean()) / 100, 6), round(float(weight.mean()) / 100, 6)
    deck.settings |= {"risk": "cvar", "cvar_level": level, "cvar_weight": share}


def add_post_study(deck: Deck) -> int:
    """Returns how many months become periods. Buffer years repeat the last year, so one that differs is laid out."""
    if not (years := deck.general.num_anos_pos_estudo):
        return deck.study
    is_laid_out = deck.post_study_differs()
    deck.settings["buffer_years"] = years - is_laid_out
    what = "they repeat the last year's limits month by month, where NEWAVE holds some of them at one value"
    first = ". The first has data of its own, and is reported as a year of the study" * is_laid_out
    deck.leave_out("dger", "post-study years", what + first)
    return deck.study + 12 * is_laid_out


def list_the_rest(deck: Deck, rivers: Rivers) -> None:
    for switch, (stem, name) in NOT_READ.items():
        if deck.switch(switch):
            deck.leave_out(stem, name, f"the switch {switch} is on, and this is not read")
    if deck.files.has("gtminpat") and len(deck.files.text("gtminpat").strip().split("\n")) > 3:
        deck.leave_out("gtminpat", "least thermal output by load level", "it is the same at every level")
    deck.leave_out(
        "dger",
        "PAR(p) inflows",
        "each month is drawn from the record regardless of the months before, even the first, which understates "
        "droughts. "
        "The setting inflow_model=par keeps their persistence, with a fit of its own",
    )
    deck.leave_out("dger", "months of 730 hours", "each month has its hours in the calendar")
    deck.leave_out(
        "hidr",
        "head",
        "each yield is that at the mean level and mean tailwater, and turbines take their rated flow, at any storage",
    )
    if len(deck.blocks) > 1 and any(not plant.useful_hm3 for plant in rivers.real):
        deck.leave_out("hidr", "daily and weekly ponds", "these plants pass on their inflow within each load level")
    if deck.files.has("volref_saz"):
        deck.leave_out("volref_saz", "seasonal reference volumes", "yields do not follow them")
    if floors := [plant.name for plant in rivers.real if plant.steps["VMINT"]]:
        what = "a lake may fall below it, at the penalty VOLMIN, or else at that of its REE's curve"
        deck.leave_out("modif", f"VMINT of {listed(floors, 3)}", what)
    ends = rivers.groups["ano_fim_individualizado"].astype(float)
    if not (ends >= deck.first_year + deck.years + deck.general.num_anos_pos_estudo).all():
        deck.leave_out("ree", "merging of plants into REEs", "every plant and its rules are kept in every month")
