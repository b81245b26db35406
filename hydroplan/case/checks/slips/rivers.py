"""Links that lose a river's water, and turbines that do not fit it."""

from collections.abc import Iterator

import numpy as np

from hydroplan.case.means import SEA, Rivers
from hydroplan.case.names import listed
from hydroplan.case.schema import DIVERSIONS

LEAST_SHARE, MOST_TIMES = 0.4, 10  # of the mean inflow, that turbines take
_IF_MEANT = "If not, send it to a reservoir with no storage or plant, such as Sea."


def lost_water(rivers: Rivers) -> Iterator[str]:
    means, names, plants = rivers.means, rivers.lakes.index, rivers.case.plants
    is_fed = rivers.most_reaching(rivers.usual_local) > 0
    may_spill = means.column("reservoir", "max_spill") > 0
    turbines = means.column("plant", "capacity_mw") + means.most_new_mw("plant") > 0
    for lake, links in enumerate(rivers.leaving):
        own = [link for link in links if link.kind == "plant"]
        below = [link.below for link in own if link.below != SEA]
        spill = rivers.spills_to[lake]
        if spill == SEA and below and may_spill[lake] and is_fed[lake]:
            yield (
                f"{means.at('reservoir', names[lake], 'spills_to')}: is blank, so its spill leaves the system, though "
                f"its plants release to {names[below[0]]}. If the spill goes there too, enter {names[below[0]]}. "
                + _IF_MEANT
            )
        for link in (link for link in own if spill != SEA == link.below and turbines[link.row]):
            yield (
                f"{means.at('plant', plants.index[link.row], 'releases_to')}: is blank, so what it turbines "
                f"leaves the system, though {names[lake]} spills to {names[spill]}. If the water goes there too, enter "
                f"{names[spill]}. {_IF_MEANT}"
            )


def turbines_against_inflow(rivers: Rivers) -> Iterator[str]:
    """The two columns of yield differ by a factor of 3.6, and a number looks as likely in one as in the other."""
    means, plants = rivers.means, rivers.case.plants
    above, count = rivers.ends("plant", "reservoir"), len(rivers.lakes)
    existing_mw = means.column("plant", "capacity_mw")
    existing, greatest = (rivers.turbine_flow(mw) for mw in (existing_mw, existing_mw + means.most_new_mw("plant")))
    reaching, _ = rivers.routed(rivers.usual_local, existing)
    most = rivers.most_reaching(rivers.usual_local)
    pumps = means.column("plant", "pump_mw") > 0
    is_pumped = np.isin(np.arange(count), [above[pumps], rivers.ends("plant", "releases_to")[pumps]])
    for lake in np.flatnonzero(rivers.is_water).tolist():
        own = np.flatnonzero((above == lake) & (greatest > 0))
        stated = own[plants[["kwh_per_m3", "mw_per_m3s"]].iloc[own].notna().any(axis=1)]
        is_diverted = any(link.kind in DIVERSIONS for link in rivers.leaving[lake])
        if not len(stated):
            continue
        if greatest[own].sum() < LEAST_SHARE * reaching[lake] and not is_diverted:
            flow, inflow, guess = greatest[own].sum(), reaching[lake], "too high"
        elif existing[own].sum() > MOST_TIMES * most[lake] > 0 and not is_pumped[lake]:
            flow, inflow, guess = existing[own].sum(), most[lake], "too low"
        else:
            continue
        name = plants.index[stated[0]]
        column = "kwh_per_m3" if plants["kwh_per_m3"].notna()[name] else "mw_per_m3s"
        yield (
            f"{means.at('plant', name, column)}: {listed(plants.index[own].tolist())} can turbine "
            f"{flow / rivers.per_rate[lake]:,.4g} m3/s, and the mean inflow of {rivers.lakes.index[lake]} is "
            f"{inflow / rivers.per_rate[lake]:,.4g} m3/s. Is the yield {guess}? Check its column, as mw_per_m3s is "
            "3.6 × kwh_per_m3, and the unit of the inflows."
        )
