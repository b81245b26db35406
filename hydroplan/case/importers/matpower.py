"""A MATPOWER case under MATPOWER's DC model, as one period of one hour."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from hydroplan.arrays import Bools, Floats
from hydroplan.case.case import Case
from hydroplan.case.importers.cost_curves import Curve, Smooth, envelope, straighten
from hydroplan.case.importers.matlab import Field, read_fields
from hydroplan.case.names import fold, label, listed
from hydroplan.case.places import Findings, first_few
from hydroplan.notes import Note

# The columns that are read, by MATPOWER's names and from 0.
_COLUMNS = {
    "bus": {"bus_i": 0, "type": 1, "Pd": 2, "Gs": 4},
    "gen": {"bus": 0, "status": 7, "Pmax": 8, "Pmin": 9},
    "branch": {"fbus": 0, "tbus": 1, "r": 2, "x": 3, "rateA": 5, "ratio": 8, "angle": 9, "status": 10},
    "dcline": {"fbus": 0, "tbus": 1, "status": 2, "Pmin": 9, "Pmax": 10, "loss0": 15, "loss1": 16},
}
_NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost")
_READ = (*_NEEDED, "dcline")
_LABELS = ("version", "areas", "bus_name", "gen_name", "gentype", "genfuel")
_ENDS = ["fbus", "tbus"]
_ISOLATED = 4
_LARGEST = 1e19
_PIECEWISE, _POLYNOMIAL = 1, 2


def read_matpower(path: Path) -> Case:
    findings = Findings()
    reader = _Reader(path.name, read_fields(path, _READ, findings), findings)
    findings.raise_errors()
    if missing := [f"mpc.{name}" for name in _NEEDED if name not in reader.fields]:
        findings.errors.append(f"{path.name} lacks {listed(missing)}. Give a MATPOWER case of version 2, with costs.")
    findings.raise_errors()
    base_mva = reader.fields["baseMVA"].matrix()
    case = Case(reader.tables(), {"base_mva": base_mva[0][0] if base_mva else 0}, path.stem)
    case._source = replace(case._source, warnings=tuple(findings.warnings))
    return case


class _Reader:
    def __init__(self, file: str, fields: dict[str, Field], findings: Findings) -> None:
        self.file, self.fields, self.findings = file, fields, findings

    def where(self, matrix: str, row: int) -> str:
        return f"{self.file}, row {row + 1} of mpc.{matrix}"

    def refuse(self, matrix: str, wrong: Bools | pd.Series, problem: str) -> None:
        rows = wrong.index[wrong] if isinstance(wrong, pd.Series) else np.flatnonzero(wrong)
        self.findings.errors += first_few(rows, lambda row: f"{self.where(matrix, row)}: {problem}", self.file)

    def warn(self, text: str) -> None:
        self.findings.warnings.append(f"{self.file}: {text}")

    def note(self, text: str) -> None:
        self.findings.warnings.append(Note(f"{self.file}: {text}"))

    def frame(self, matrix: str) -> pd.DataFrame:
        rows, columns = self.fields.get(matrix, Field(0, "")).matrix(), _COLUMNS[matrix]
        lengths = np.array([len(row) for row in rows], dtype=int)
        width = max(int(np.bincount(lengths, minlength=1).argmax()), max(columns.values()) + 1)
        self.refuse(matrix, lengths != width, f"it should have {width} numbers. Complete or correct it.")
        whole = np.array([row if len(row) == width else np.zeros(width) for row in rows]).reshape(-1, width)
        frame = pd.DataFrame({name: whole[:, column] for name, column in columns.items()})
        for name in columns:
            is_limit = name in ("Pmax", "rateA") or (matrix, name) == ("dcline", "Pmin")
            unusable = frame[name].isna() | (frame[name].abs().gt(_LARGEST) & (not is_limit))
            self.refuse(matrix, unusable, f"{name} is not a plain, finite number. Type its value.")
        if matrix == "branch" and width > 12:
            least, most = whole[:, 11], whole[:, 12]
            frame["angle_limited"] = ((least != 0) & (least > -360)) | ((most != 0) & (most < 360))
        return frame

    def tables(self) -> dict[str, pd.DataFrame]:
        bus, gen, branch, dcline = (self.frame(matrix) for matrix in _COLUMNS)
        self.findings.raise_errors()
        self.refuse("bus", bus["bus_i"].duplicated(), "this bus number is used above. Give each bus its own.")
        links = [(matrix, frame[end]) for matrix, frame in (("branch", branch), ("dcline", dcline)) for end in _ENDS]
        for matrix, ends in (("gen", gen["bus"]), *links):
            self.refuse(matrix, ~ends.isin(bus["bus_i"]), f"its {ends.name} is not in mpc.bus. Correct it.")
        sizes = [len(bus), len(gen), len(branch), len(dcline)]
        bus = bus[bus["type"] != _ISOLATED]
        gen = gen[(gen["status"] > 0) & gen["bus"].isin(bus["bus_i"])]
        branch, dcline = (
            frame[(frame["status"] > 0) & frame[_ENDS].isin(bus["bus_i"].tolist()).all(axis=1)]
            for frame in (branch, dcline)
        )
        empty = (dcline["Pmin"] > dcline["Pmax"]) | (dcline["Pmin"] > _LARGEST) | (dcline["Pmax"] < -_LARGEST)
        self.refuse("dcline", empty, "no flow lies between Pmin and Pmax. Correct one of them.")
        self.refuse("dcline", ~dcline["loss1"].between(0, 1, "left"), "loss1 is no share of the flow. Correct it.")
        self.refuse("dcline", dcline["fbus"] == dcline["tbus"], "it ends where it begins. Correct a bus.")
        self.refuse("gen", gen["Pmin"] > gen["Pmax"], "Pmin is above Pmax. Correct one of them.")
        self.refuse("branch", branch["x"] == 0, "x is 0, which the DC model cannot take. Enter a small reactance.")
        if gen.empty:
            self.findings.errors.append(f"{self.file} has no generator in service. Set a status in mpc.gen to 1.")
        self.findings.raise_errors()
        kinds = zip(sizes, (bus, gen, branch, dcline), ("buses", "generators", "branches", "DC lines"), strict=True)
        if dropped := [f"{kind}: {size - len(kept)}" for size, kept, kind in kinds if size > len(kept)]:
            self.note(f"what is out of service is left out ({listed(dropped)}).")
        if others := [f"mpc.{name}" for name in self.fields if name not in (*_READ, *_LABELS)]:
            self.warn(
                f"{listed(others, 20)} {'is' if len(others) == 1 else 'are'} left out, as not part of the plain "
                "DC model."
            )
        load = pd.Series((bus["Pd"] + bus["Gs"]).to_numpy(), index=bus["bus_i"])
        dc_lines, dc_load = self.dc_lines(dcline)
        load = load.add(dc_load, fill_value=0)
        generators = self.generators(gen, load.sum(), (1 - dcline["loss1"]).prod())
        # A unit that can consume is that much more demand, and a generator that starts from there.
        if (consuming := gen["Pmin"] < 0).any():
            self.note(
                f"a negative Pmin ({consuming.sum()} generators) is added to demand, and output is counted from there."
            )
            load = load.sub(gen[consuming].groupby("bus")["Pmin"].sum(), fill_value=0)
        load = load[load != 0] if load.any() else load
        lines = self.lines(branch[branch["fbus"] != branch["tbus"]])
        return {
            "Periods": pd.DataFrame({"period": ["hour"], "hours": 1}),
            "Buses": pd.DataFrame({"bus": bus["bus_i"]}),
            "Lines": lines if dcline.empty else pd.concat([lines, dc_lines], ignore_index=True),
            "Generators": generators,
            "Demand": pd.DataFrame([load.to_numpy()], columns=load.index.map(label)),
        }

    def lines(self, branch: pd.DataFrame) -> pd.DataFrame:
        if limited := int(np.sum(branch.get("angle_limited", 0))):
            self.note(f"the angle limits of {limited} branches are left out.")
        lines = {
            "line": [f"L{row + 1}" for row in branch.index],
            "from_bus": branch["fbus"],
            "to_bus": branch["tbus"],
            "reactance_pu": branch["x"] * branch["ratio"].replace(0, 1),
            "resistance_pu": branch["r"].clip(lower=0),
            "capacity_mw": branch["rateA"].replace(0, np.nan),
            "phase_shift_deg": branch["angle"].replace(0, np.nan),
        }
        return pd.DataFrame(lines)

    def dc_lines(self, dcline: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """Links, and what they add to demand by bus. Of a flow P, P - loss0 - loss1 × P arrives."""
        forced = dcline["Pmin"].clip(lower=0) + dcline["Pmax"].clip(upper=0)
        if forced.any():
            self.note("the least flow of a DC line is moved into demand, and its flow is counted from there.")
        if dcline["loss0"].any():
            self.note("loss0 of a DC line is added to demand at its tbus.")
        if ((dcline["Pmin"] < 0) & (dcline["loss1"] > 0)).any():
            self.warn("a DC line loses loss1 of a reverse flow too, where MATPOWER's formula would gain power.")
        kept = 1 - dcline["loss1"]
        at_start = forced.where(forced > 0, forced * kept)
        at_end = dcline["loss0"] - forced.where(forced < 0, forced * kept)
        lines = {
            "line": [f"DC{row + 1}" for row in dcline.index],
            "from_bus": dcline["fbus"],
            "to_bus": dcline["tbus"],
            "capacity_mw": dcline["Pmax"] - forced,
            "reverse_capacity_mw": forced - dcline["Pmin"],
            "loss_share": dcline["loss1"],
        }
        load = pd.concat([at_start.set_axis(dcline["fbus"]), at_end.set_axis(dcline["tbus"])])
        return pd.DataFrame(lines), load.groupby(level=0).sum()

    def generators(self, gen: pd.DataFrame, demand_mw: float, least_delivered: float) -> pd.DataFrame:
        """A generator for each straight piece of each cost. The first carries the least output and the constant."""
        rows = self.fields["gencost"].matrix()
        if len(rows) <= gen.index.max():
            self.findings.errors.append(f"{self.file}: mpc.gencost has {len(rows)} rows. Give it one per generator.")
        self.findings.raise_errors()
        # No unit can give more than all that is consumed, which stands in for an infinite Pmax.
        ample = np.maximum((demand_mw - gen["Pmin"].clip(upper=0).sum()) / least_delivered, gen["Pmin"]) + 1
        most = gen["Pmax"].where(np.isfinite(gen["Pmax"]), ample)
        costs = [self.cost(row, rows[row], gen["Pmin"][row], most[row]) for row in gen.index]
        self.findings.raise_errors()
        if any(rows[row][1:3].any() for row in gen.index):
            self.note("start-up and shut-down costs are left out: every generator in service runs.")
        curves, overstated = straighten([cost for cost in costs if cost], demand_mw)
        if overstated:
            self.note(
                "polynomial costs are cut into straight steps, each listed as a generator. The objective is at most "
                f"{100 * overstated:.2g}% high, and prices move in steps."
            )
        records = []
        for row, curve, (name, technology) in zip(gen.index, curves, self.labels(gen), strict=True):
            least, slopes = curve.mw[0], curve.slopes if len(curve.mw) > 1 else np.zeros(1)
            widths = np.diff(curve.mw) if len(curve.mw) > 1 else np.zeros(1)
            must_run = max(least, 0)
            for step, (width, slope) in enumerate(zip(widths, slopes, strict=True), 1):
                piece = {"generator": name if len(widths) == 1 else f"{name} step {step}", "bus": gen["bus"][row]}
                piece |= {"technology": technology, "capacity_mw": width, "cost_per_mwh": slope}
                if step == 1:
                    constant = curve.cost[0] - slope * must_run
                    piece |= {"capacity_mw": must_run + width, "must_run_mw": must_run}
                    piece["fixed_cost_per_h"] = constant if abs(constant) > 1e-12 * abs(curve.cost).max() else 0.0
                records.append(piece)
        return pd.DataFrame(records)

    def labels(self, gen: pd.DataFrame) -> list[tuple[str, str]]:
        """Each generator's name and technology: the file's, where it has usable ones."""
        named, fuels = (self.fields.get(name, Field(0, "")).strings() for name in ("gen_name", "genfuel"))
        names = {fold(row[0]) for row in named}
        usable = len(names) == len(named) > gen.index.max() and not any(
            re.fullmatch(r"|(l|dc)\d+", name) for name in names
        )
        return [
            (
                named[row][0] if usable else f"G{row + 1}",
                fuels[row][0] if row < len(fuels) else "".join(named[row][2:3]) if usable else "",
            )
            for row in gen.index
        ]

    def cost(self, row: int, numbers: Floats, least_mw: float, most_mw: float) -> Curve | Smooth | None:
        model, count = (numbers[0], numbers[3]) if len(numbers) > 3 and np.isfinite(numbers).all() else (0, 0)
        values = numbers[4 : 4 + int(count) * (2 if model == _PIECEWISE else 1)]
        problem = "is not a piecewise (1) or polynomial (2) cost with all its numbers. Complete or correct it."
        if model == _POLYNOMIAL and len(values) == count:
            smooth = Smooth(Polynomial(values[::-1] if count else [0]), least_mw, most_mw)
            if least_mw == most_mw or smooth.curvature.min() >= -1e-12:
                return smooth
            problem = "the cost is not convex between Pmin and Pmax, so a linear model cannot follow it. Correct it."
        if model == _PIECEWISE and len(values) == 2 * count >= 4:
            mw, cost = values[::2], values[1::2]
            if (np.diff(mw) > 0).all():
                highest = envelope(mw, cost, mw[0], mw[-1])
                if (np.interp(mw, highest.mw, highest.cost) - cost).max() > 1e-4 * abs(cost).max():
                    self.warn(
                        f"the cost in row {row + 1} of mpc.gencost is not convex. As in MATPOWER, its highest "
                        "line counts."
                    )
                return envelope(mw, cost, least_mw, most_mw)
            problem = "the outputs of a piecewise cost must rise. Reorder its points."
        self.findings.errors.append(f"{self.where('gencost', row)}: {problem}")
        return None
