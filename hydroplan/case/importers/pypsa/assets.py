"""What generators, storage and branches share: a capacity that exists, may grow, and serves in some periods."""

from typing import Any

import numpy as np

from hydroplan.arrays import Bools, Floats
from hydroplan.case.importers.pypsa.components import Components, differs, ever
from hydroplan.case.importers.pypsa.sheets import Sheets
from hydroplan.case.projects import recovery_factor
from hydroplan.case.tables.table import Cells
from hydroplan.case.units import HOURS_PER_YEAR

_SHEETS = {"generators": "Generators", "storage_units": "Batteries", "stores": "Batteries"}
_SIZES = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}
_ROUNDING = 1e-9


class Assets:
    """An extendable asset has its least size already, and pays for what is built above that.

    `scale` is the MW, or a store's MWh, in one unit of its nominal size.
    """

    def __init__(self, own: Components, sheets: Sheets, buses: dict[str, str], chances: Floats) -> None:
        self.own, self.sheets, self.buses, self.chances = own, sheets, buses, chances
        self.sheet, self.size = _SHEETS.get(own.kind, "Lines"), _SIZES.get(own.kind, "p_nom")
        self.is_store = own.kind == "stores"
        self.names = sheets.named(self.sheet, own.kind[:-1].replace("_", " "), own.names)
        self.extendable = own.flag(f"{self.size}_extendable")
        self.nominal = np.where(self.extendable, own.static(f"{self.size}_min"), own.static(self.size))
        self.scale = np.ones(len(own))
        self.carrier = own.text("carrier")

    @property
    def existing(self) -> Floats:
        return self.nominal * self.scale

    def bus(self, attribute: str = "bus") -> Cells:
        names = np.array([self.buses.get(name, "") for name in self.own.text(attribute)], dtype=object)
        self.own.refuse(names == "", attribute, "names no bus of the network. Correct it")
        return names

    def capital_cost(self) -> Floats:
        """For one period's hours, without fom_cost. Scenarios share what is built, so it is their mean."""
        own, time = self.own, self.sheets.time
        overnight, life, rate = own["overnight_cost"], own.static("lifetime"), own["discount_rate"]
        given = ~np.isnan(overnight) & self.extendable
        own.refuse(given & np.isnan(rate), "discount_rate", "is blank, but there is an overnight_cost. Give it")
        years = np.bincount(time.period, time.hours) / HOURS_PER_YEAR
        if not np.allclose(years, years[0]):
            own.refuse(given, "overnight_cost", "the investment periods differ in their hours. Give capital_cost")
        annuity = np.where(np.isinf(life), np.maximum(rate, 0), recovery_factor(rate, life))
        return self._mean(np.where(given, overnight * annuity * years[0], own["capital_cost"]))

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(self.chances @ values[:, 0] if differs(values, 0).any() else values[0, 0])

    def add(self, **columns: Any) -> None:
        """Its rows, with those columns and the ones on capacity."""
        own, size, time = self.own, self.size, self.sheets.time
        wrong = (self.nominal < 0) | (self.extendable & np.isinf(self.nominal))
        own.refuse(wrong & self.extendable, f"{size}_min", "is negative or infinite. Correct it")
        own.refuse(wrong & ~self.extendable, size, "is negative. Correct it")
        most = np.where(self.extendable, own.static(f"{size}_max"), np.inf)
        own.refuse(most < self.nominal, f"{size}_max", f"is below {size}_min. Correct one of them")
        # Only a line can have no limit. Of the others, any amount can be built for nothing.
        endless = np.isinf(self.nominal)
        grows = self.extendable | (endless & (self.sheet != "Lines"))
        cost = self.capital_cost() + self._mean(own["fom_cost"])
        own.refuse(self.extendable & ~np.isfinite(cost), "capital_cost", "is not finite. Correct it")
        cost = np.where(grows, np.where(endless, 0, cost) / self.scale, np.nan)
        existing = np.where(endless, np.nan if self.sheet == "Lines" else 0, self.existing)
        unit = "mwh" if self.is_store else "mw"
        found: dict[str, Any] = (
            {"capacity_mw": 0.0, "energy_mwh": existing} if self.is_store else {"capacity_mw": existing}
        )
        found[f"max_new_{unit}"] = (most - np.where(endless, 0, self.nominal)) * self.scale
        found["build_step_mw"] = self._step()
        first, last = own.in_use.argmax(axis=0), time.period_count - 1 - own.in_use[::-1].argmax(axis=0)
        if time.period_count > 1:
            # PyPSA sizes an asset once, so it is built as it begins to serve.
            enters = np.arange(time.period_count)[:, None] == first
            by_year = np.where(enters, cost, np.nan)[None, :, grows]
            self.sheets.series(f"{self.sheet}.annual_cost_per_{unit}", self.names[grows], by_year, "year")
            stops = np.append(time.years, np.nan)[last + 1]
            exists = (existing != 0) | ~grows | (self.sheet == "Lines")
            found["lifetime_years"] = np.where(grows, stops - time.years[first], np.nan)
            found["in_service"] = np.where(exists & (first > 0), time.years[first], np.nan)
            found["retires"] = np.where(exists, stops, np.nan)
        else:
            found[f"annual_cost_per_{unit}"] = cost
        notes = [f"In PyPSA: {old}" if new != old else "" for new, old in zip(self.names, own.names, strict=True)]
        self.sheets.add(self.sheet, self.names, **columns, **found, notes=np.array(notes, dtype=object))
        self._fix_size()

    def _step(self) -> Floats:
        own, attribute = self.own, f"{self.size}_mod"
        step = np.where(self.extendable & (own.static(attribute) > 0), own.static(attribute), np.nan)
        if self.is_store:
            own.refuse(step > 0, attribute, "energy is built in any amount here. Set it to 0")
        modules = self.nominal / step
        text = f"{self.size}_min is no multiple of it. Round that up to one"
        own.refuse(abs(modules - np.rint(modules)) > _ROUNDING, attribute, text)
        return step * self.scale

    def _fix_size(self) -> None:
        own, attribute = self.own, f"{self.size}_set"
        wanted = np.where(self.extendable, own.static(attribute), np.nan) * self.scale
        if self.is_store:
            own.refuse(~np.isnan(wanted), attribute, "is not read. Set e_nom_min and e_nom_max to it")
            return
        for row in np.flatnonzero(~np.isnan(wanted)).tolist():
            limit = np.where(own.in_use[:, row], wanted[row], np.nan)
            name = self.names[row]
            self.sheets.constraint(f"{name} {attribute}", [(name, "installed", 1.0)], limit, limit, "period")

    def hold(self, quantity: str, attribute: str, least: Floats | None, most: Floats | None) -> None:
        """A constraint in each block for every asset that has a limit, in MW. NaN is none."""
        sides = [np.where(self.own.serving, np.nan if side is None else side, np.nan) for side in (least, most)]
        for row in np.flatnonzero(ever(~np.isnan(sides[0])) | ever(~np.isnan(sides[1]))).tolist():
            name = self.names[row]
            self.sheets.constraint(
                f"{name} {attribute}", [(name, quantity, 1.0)], sides[0][..., row], sides[1][..., row]
            )

    def hold_share(self, quantity: str, attribute: str, share: Floats, binds: Bools, is_floor: bool) -> None:
        """quantity ≥ or ≤ share × installed, where that `binds`."""
        self.own.refuse(
            binds & np.isinf(self.nominal), attribute, f"forces a flow, but {self.size} is infinite. Limit it"
        )
        fixed_mw = np.where(binds & ~self.extendable, share * np.nan_to_num(self.existing), np.nan)
        self.hold(quantity, attribute, *((fixed_mw, None) if is_floor else (None, fixed_mw)))
        grows = ever(binds) & self.extendable
        text = "forces a flow that varies, which it cannot where the asset is extendable. Give it one value"
        self.own.refuse(grows & (differs(share, 0) | differs(share, 1)), attribute, text)
        for row in np.flatnonzero(grows).tolist():
            name = self.names[row]
            terms = [(name, quantity, 1.0), (name, "installed", -share[0, 0, row])]
            self.sheets.constraint(f"{name} {attribute}", terms, *((0.0, np.nan) if is_floor else (np.nan, 0.0)))
