import json

import numpy as np
import pytest

from hydroplan.errors import InputError
from hydroplan.methods import solve
from hydroplan.methods.core.checkpoint import Checkpoint
from hydroplan.options import Options
from tests.programs import optimum, random_program, reservoir


def sddp(folder, iterations, resume=False, case="case", method="sddp"):
    options = Options(method, iterations=iterations, gap=0, simulations=0)
    return solve(reservoir(24 if method == "sddp" else 2), options, checkpoint=Checkpoint(folder, case, resume))


def test_sddp_goes_on_as_if_it_had_never_stopped(tmp_path):
    whole = sddp(tmp_path / "whole", 8)
    sddp(tmp_path, 4)
    resumed = sddp(tmp_path, 8, resume=True)
    assert [point[::2] for point in resumed.trace] == [point[::2] for point in whole.trace]
    assert sddp(tmp_path, 8, resume=True).iterations == 8


def test_nested_goes_on_with_the_duals_of_its_old_cuts(tmp_path):
    program = random_program(3, 4)
    whole = solve(program, Options("nested", gap=1e-10))
    solve(program, Options("nested", gap=1e-10, iterations=whole.iterations - 1), checkpoint=Checkpoint(tmp_path, "a"))
    resumed = solve(program, Options("nested", gap=1e-10), checkpoint=Checkpoint(tmp_path, "a", resume=True))
    assert resumed.objective == pytest.approx(optimum(program))
    assert resumed.iterations <= whole.iterations + 1
    for ours, theirs in zip(resumed.plan.dual, whole.plan.dual, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6)
    assert not tmp_path.exists()


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="no checkpoint"):
        sddp(tmp_path, 2, resume=True)
    sddp(tmp_path, 1)
    with pytest.raises(InputError, match="another case"):
        sddp(tmp_path, 2, resume=True, case="changed")
    with pytest.raises(InputError, match="--method sddp"):
        sddp(tmp_path, 2, resume=True, method="nested")

    path = tmp_path / "state.npz"
    with np.load(path) as archive:
        parts = dict(archive)
    header = json.loads(parts["header"].tobytes()) | {"format_version": 2}
    np.savez(path, **parts | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(InputError, match="version 2"):
        sddp(tmp_path, 2, resume=True)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        sddp(tmp_path, 2, resume=True)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path):
    (tmp_path / "file").touch()
    solution = sddp(tmp_path / "file" / "checkpoint", 1)
    assert solution.lower_bound > 0
    assert "could not be written" in solution.warnings[-1]


def test_cuts_for_a_sample_are_not_taken_for_the_case_or_for_another_sample(tmp_path):
    def run(resume, **options):
        options = Options("sddp", iterations=1 + resume, simulations=0, **options)
        return solve(reservoir(3), options, checkpoint=Checkpoint(tmp_path, "case", resume))

    run(False, samples=2, seed=3)
    for other in ({"seed": 3}, {"samples": 2, "seed": 4}):
        with pytest.raises(InputError, match="--samples 2 --seed 3"):
            run(True, **other)
    assert run(True, samples=2, seed=3).iterations == 2
