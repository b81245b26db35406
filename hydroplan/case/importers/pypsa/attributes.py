"""Every attribute of PyPSA's components, as of its release 1.4: read, refused, or without effect on the optimum."""

import re
from math import inf, nan
from typing import NamedTuple

Default = float | bool | str


class Kind(NamedTuple):
    title: str
    read: dict[str, Default]
    refused: dict[str, tuple[Default, str]] = {}  # noqa: RUF012  # at any value but the default, and why
    idle: str = ""  # results, labels, and what only a power flow reads


def _capacity(size: str) -> dict[str, Default]:
    sizes = {size: 0.0, f"{size}_mod": 0.0, f"{size}_min": 0.0, f"{size}_max": inf, f"{size}_set": nan}
    costs = {"capital_cost": 0.0, "overnight_cost": nan, "discount_rate": nan, "fom_cost": 0.0}
    return {**sizes, f"{size}_extendable": False, **costs, "active": True, "build_year": 0.0, "lifetime": inf}


_QUADRATIC: dict[str, tuple[Default, str]] = {
    "marginal_cost_quadratic": (0.0, "costs are linear here. Split it into parts with rising marginal costs")
}
_MAINTAINED = (False, "maintenance is not scheduled here. Give it fixed times, in p_max_pu")
_ONE_SIGN = (1.0, "storage gives what it loses. Set it to 1")
_SET_APART = (nan, "only net output can be fixed. Give p_set")
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_COMMITMENT: dict[str, Default] = {
    **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"), 0.0),
    "up_time_before": 1.0,
    "down_time_before": 0.0,
}
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events maintenance maintenance_start"
_SOLVED = "status start_up shut_down capital_cost_piecewise_opt marginal_cost_piecewise_opt n_mod"
_IMPEDANCE: dict[str, Default] = {"bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0, "num_parallel": 1.0}
_RATING: dict[str, Default] = {"s_max_pu": 1.0, "v_ang_max": inf, "carrier": "", "length": 0.0}
_BRANCH = _capacity("s_nom") | _IMPEDANCE | _RATING
_BRANCH_IDLE = f"g b v_ang_min sub_network x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff s_nom_opt v_nom {_SOLVED}"
_STORAGE: dict[str, Default] = {
    "bus": "",
    "carrier": "",
    "p_set": nan,
    **dict.fromkeys(("marginal_cost", "marginal_cost_storage", "standing_loss"), 0.0),
}

KINDS = {
    "buses": Kind(
        "Bus",
        {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC"},
        idle="type unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max control generator sub_network v_mag_pu v_ang "
        "marginal_price",
    ),
    "carriers": Kind("Carrier", {"co2_emissions": 0.0, "max_growth": inf, "max_relative_growth": 0.0}),
    "loads": Kind("Load", {"bus": "", "p_set": 0.0, "sign": -1.0, "active": True}, idle="carrier type q_set"),
    "generators": Kind(
        "Generator",
        {
            **_capacity("p_nom"),
            **{"bus": "", "carrier": "", "sign": 1.0, "marginal_cost": 0.0, "efficiency": 1.0, "committable": False},
            **{"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan, "p_init": nan, "e_sum_min": -inf, "e_sum_max": inf},
            **_COMMITMENT,
            **dict.fromkeys(_RAMPS, nan),
        },
        _QUADRATIC | {"maintainable": _MAINTAINED},
        f"control type q_set weight p_nom_opt {_MAINTENANCE} {_SOLVED}",
    ),
    "storage_units": Kind(
        "StorageUnit",
        {
            **_capacity("p_nom"),
            **_STORAGE,
            **{"p_min_pu": -1.0, "p_max_pu": 1.0, "max_hours": 1.0, "inflow": 0.0, "spill_cost": 0.0},
            **{"efficiency_store": 1.0, "efficiency_dispatch": 1.0},
            **{"state_of_charge_initial": 0.0, "state_of_charge_initial_per_period": False, "state_of_charge_set": nan},
            **{"cyclic_state_of_charge": False, "cyclic_state_of_charge_per_period": False},
        },
        _QUADRATIC | {"sign": _ONE_SIGN, "p_dispatch_set": _SET_APART, "p_store_set": _SET_APART},
        f"control type q_set p_dispatch p_store state_of_charge spill p_nom_opt {_SOLVED}",
    ),
    "stores": Kind(
        "Store",
        {
            **_capacity("e_nom"),
            **_STORAGE,
            **{"e_min_pu": 0.0, "e_max_pu": 1.0, "e_set": nan, "e_initial": 0.0, "e_initial_per_period": False},
            **{"e_cyclic": False, "e_cyclic_per_period": False},
        },
        _QUADRATIC | {"sign": _ONE_SIGN},
        f"type q_set e e_nom_opt {_SOLVED}",
    ),
    "lines": Kind("Line", _BRANCH, idle=f"terrain_factor {_BRANCH_IDLE}"),
    "transformers": Kind(
        "Transformer",
        _BRANCH
        | {"tap_ratio": 1.0, "tap_position": 0.0, "phase_shift": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
        idle=f"model tap_side phase_shift_opt {_BRANCH_IDLE}",
    ),
    "links": Kind(
        "Link",
        {
            **_capacity("p_nom"),
            **{"bus0": "", "bus1": "", "carrier": "", "efficiency": 1.0, "marginal_cost": 0.0, "length": 0.0},
            **{"p_min_pu": 0.0, "p_max_pu": 1.0, "p_set": nan},
        },
        {
            **_QUADRATIC,
            **dict.fromkeys(_RAMPS, (nan, "only generators have ramps here. Remove the limit")),
            "committable": (False, "only generators are committed here. Make it a generator, or set this to False"),
            "maintainable": _MAINTAINED,
            "delay": (0.0, "a link delivers at once here. Set it to 0"),
        },
        f"type terrain_factor p_init cyclic_delay p_nom_opt {_MAINTENANCE} {_SOLVED} " + " ".join(_COMMITMENT),
    ),
    "global_constraints": Kind(
        "GlobalConstraint",
        {
            "type": "primary_energy",
            "investment_period": nan,
            "bus": "",
            "carrier_attribute": "co2_emissions",
            "sense": "==",
            "constant": 0.0,
        },
        idle="mu",
    ),
    "line_types": Kind(
        "LineType",
        {"r_per_length": 0.0, "x_per_length": 0.0},
        idle="f_nom c_per_length i_nom mounting cross_section references",
    ),
    "transformer_types": Kind(
        "TransformerType",
        dict.fromkeys(("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"), 0.0),
        idle="f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    ),
    "shunt_impedances": Kind("ShuntImpedance", {"active": True, "g": 0.0}, idle="bus b sign g_pu b_pu v_nom"),
    "processes": Kind("Process", {"active": True}),
}
WITHOUT_EFFECT = ("shapes", "sub_networks")

# Descriptions that SciGRID and PyPSA-Eur add to their components. PyPSA's optimisation reads none of them.
_LABELS = (
    "notes country tags geometry symbol location operator osm_name ref typ voltage frequency wkt_srid_4326 cables "
    "wires from_relation r_ohmkm x_ohmkm c_nfkm i_th_max_a length_m under_construction underground underwater_fraction "
    "substation_lv substation_off dc i_nom project_status"
)
_RESULT = re.compile(r"[pq]\d*|mu_\w+|(efficiency|delay|cyclic_delay)([2-9]|\d\d+)")  # further ports need their bus
FURTHER_PORT = re.compile(r"bus([2-9]|\d\d+)")


def is_idle(kind: str, attribute: str) -> bool:
    known = KINDS[kind]
    if attribute in known.read or attribute in known.refused:
        return False
    return attribute in f"{known.idle} {_LABELS}".split() or bool(_RESULT.fullmatch(attribute))
