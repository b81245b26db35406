"""A checkpoint that is damaged, or was made under another order of labels, never gives other numbers."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from hydroplan import pipeline
from hydroplan.errors import InputError
from hydroplan.methods import solve
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.methods.core.monitor import Monitor
from hydroplan.methods.cuts.cutting import open_subproblems
from hydroplan.methods.cuts.ledger import Ledger
from hydroplan.options import Options
from hydroplan.program.scaling import scale
from tests.damage import each_damage
from tests.model.cases import case_of
from tests.programs import RISKS, random_program

TRIES = int(os.environ.get("HYDROPLAN_FUZZ_TRIES", 100))


def as_first_release(folder):
    """Without what it did not write."""
    with np.load(folder / "state.npz") as archive:
        parts = {name: archive[name] for name in archive if name != "sha256" and not name.endswith("_names")}
    header = json.loads(parts["header"].tobytes())
    header = {key: own for key, own in header.items() if "sha256" not in key and key not in ("names", "numbers")}
    np.savez(folder / "state.npz", **parts | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def stopped(folder, seed=3, risk=RISKS[0], method="nested"):
    program = random_program(seed, 4, risk)
    solve(program, Options(method, gap=0, iterations=3), checkpoint=Checkpoint(folder, "case"))
    return program


def loaded(folder, scaling):
    """Every number that a resumed run starts from; None if it begins again."""
    checkpoint = Checkpoint(folder, "case", resume=True)
    checkpoint.describe("nested", scaling)
    with open_subproblems(scaling.program, Monitor(Options("nested")), 8) as subproblems:
        ledger = Ledger(subproblems.pools)
        trace, _ = checkpoint.load(subproblems, ledger)
    if checkpoint.migration:
        assert "duals.bin is damaged" in checkpoint.migration
        return None
    numbers = [np.array(trace, dtype=float), *(part for own in subproblems.training.bases.values() for part in own)]
    for node, pool in subproblems.pools.items():
        numbers += pool.since()
        for record in filter(None, (ledger.read(node, cut) for cut in range(pool.count))):
            numbers += [record.weights, record.duals, record.multipliers, record.cuts * (record.multipliers > 1e-6)]
    return np.concatenate([np.ravel(part) for part in numbers])


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("name", ["state.npz", "duals.bin"])
def test_damage_is_refused_by_name_or_changes_nothing(name, is_old, tmp_path):
    scaling = scale(stopped(tmp_path))
    if is_old:
        as_first_release(tmp_path)
    sound, noticed = loaded(tmp_path, scaling), 0
    # Without a checksum, duals are held to the solver's tolerance.
    tolerance = 1e-3 if is_old and name == "duals.bin" else 0
    tries = TRIES // 4 if tolerance else TRIES
    for _ in each_damage(tmp_path / name, tries, seed=1):
        try:
            found = loaded(tmp_path, scaling)
        except InputError as error:
            found, said = None, str(error)
            assert f"is damaged ({name}: " in said
        noticed += found is None
        assert found is None or np.allclose(found, sound, rtol=0, atol=tolerance, equal_nan=True)
    assert noticed > tries / 3


def test_an_archive_that_was_saved_again_with_other_numbers_is_refused(tmp_path):
    scaling = scale(stopped(tmp_path))
    with np.load(tmp_path / "state.npz") as archive:
        parts = dict(archive)
    np.savez(tmp_path / "state.npz", **parts | {"slope": 1.01 * parts["slope"]})
    with pytest.raises(InputError, match="not as it was written"):
        loaded(tmp_path, scaling)


@pytest.mark.parametrize(("method", "risk"), [("nested", RISKS[0]), ("nested", RISKS[1]), ("benders", RISKS[1])])
def test_old_duals_are_kept_if_they_prove_their_cuts_and_else_made_again(method, risk, tmp_path):
    def resumed(change):
        program = stopped(tmp_path, risk=risk, method=method)
        as_first_release(tmp_path)
        duals = np.fromfile(tmp_path / "duals.bin")
        duals[1 + np.flatnonzero(duals[1:])[0]] *= change
        duals.tofile(tmp_path / "duals.bin")
        return solve(program, Options(method, gap=1e-9), checkpoint=Checkpoint(tmp_path, "case", resume=True))

    sound, spoilt = resumed(1), resumed(1.2)
    assert (len(sound.warnings), "began again" in spoilt.warnings[0]) == (0, True)
    assert spoilt.objective == pytest.approx(sound.objective)


def test_what_a_kill_left_after_the_last_save_is_no_damage(tmp_path):
    scaling = scale(stopped(tmp_path))
    sound = loaded(tmp_path, scaling)
    with (tmp_path / "duals.bin").open("ab") as file:
        file.write(b"half a record")
    (tmp_path / "state.npz.partial").write_bytes(b"PK")
    assert np.array_equal(loaded(tmp_path, scaling), sound, equal_nan=True)


def test_both_files_are_on_the_disk_before_the_old_state_is_replaced(tmp_path, monkeypatch):
    synced, fsync, replace = set(), os.fsync, Path.replace

    def replacing(source, target):
        on_disk.append({path.stat().st_ino for path in (source, tmp_path / "duals.bin")} <= synced)
        synced.clear()
        return replace(source, target)

    on_disk = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: (fsync(descriptor), synced.add(os.fstat(descriptor).st_ino)))
    monkeypatch.setattr(Path, "replace", replacing)
    stopped(tmp_path)
    assert set(on_disk) == {True}


def two_lakes(order):
    def sheet(header, *rows):
        return "; ".join([header, *rows[::order]])

    later = "; ".join(f"p{period},dry,{3 * period},1; p{period},wet,40,{13 * period}" for period in (2, 3, 4))
    return case_of(
        Periods="period,hours; p1,1; p2,1; p3,1; p4,1",
        Demand="period,total; p1,90; p2,110; p3,140; p4,120",
        Generators=sheet("generator,capacity_mw,cost_per_mwh", "Coal,37,21", "Gas,41,53", "Oil,200,140"),
        Reservoirs=sheet("reservoir,unit,max_storage,initial_storage", "High,MWh,90,61", "Low,MWh,47,22"),
        Hydro_plants=sheet("plant,reservoir,capacity_mw", "Upper,High,33", "Lower,Low,58"),
        Inflows=f"period,outcome,High,Low; p1,,11,17; {later}",
    )


@pytest.mark.parametrize("method", ["nested", "benders", "sddp"])
def test_states_and_rows_are_found_by_name_in_another_order_and_scale(method, tmp_path, monkeypatch):
    """Listing the components backwards stands for a release that gives out its labels otherwise."""

    def run(order, resume=False, **limits):
        options = Options(method, lp_engine="highs", simulations=0 if method == "sddp" else None, **limits)
        prepared = pipeline.prepare(two_lakes(order), options, {})
        kept = pipeline.checkpoint_of(prepared, tmp_path, resume, stays=True)
        kept.case = "the same"
        return pipeline.solve(prepared, kept=kept)

    limits = {"iterations": 25, "gap": 0} if method == "sddp" else {"gap": 1e-9}
    first = run(1, **limits)
    with np.load(tmp_path / "state.npz") as archive:
        units = json.loads(archive["header"].tobytes())["units"]
    monkeypatch.setattr("hydroplan.program.scaling.MOST_DOUBLINGS", -2)
    second = run(-1, resume=True, **limits | {"iterations": first.solution.iterations + 1})
    assert second.solution.iterations == first.solution.iterations + 1
    assert second.lower_bound == pytest.approx(first.lower_bound, rel=1e-9)
    with np.load(tmp_path / "state.npz") as archive:
        assert json.loads(archive["header"].tobytes())["units"] != units
    if method != "sddp":
        assert second.status == "optimal"
        as_first_release(tmp_path)  # so that the moved duals must prove the moved cuts
        assert not [said for said in run(-1, resume=True, **limits).warnings if "damaged" in said]
