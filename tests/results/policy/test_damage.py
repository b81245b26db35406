"""A damaged policy is refused by name, or gives the numbers that it gave."""

import os
import shutil
from pathlib import Path

import pytest

from hydroplan.errors import InputError
from hydroplan.model.core.policy_file import read_policy
from tests.damage import each_damage

TRIES = int(os.environ.get("HYDROPLAN_FUZZ_TRIES", 100))
STORED = Path(__file__).parents[2] / "stored" / "format_1"


def written_today(folder):
    for name, content in read_policy(STORED / "runs" / "par").files().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def in_its_old_output_folder(folder):
    shutil.copytree(STORED / "study" / "variants" / "base", folder)


def read_or_refused(folder, name):
    try:
        return read_policy(folder)
    except InputError as error:
        said = str(error)
    assert name in said or "format version" in said or "SMPS" in said
    return None


@pytest.mark.parametrize("name", ["policy.json", "cuts.npz"])
@pytest.mark.parametrize("make", [written_today, in_its_old_output_folder])
def test_any_damage_is_refused(make, name, tmp_path):
    make(out := tmp_path / "out")
    sound = read_policy(out).files()["policy/policy.json"]
    for _ in each_damage(out / "policy" / name, TRIES, seed=2):
        policy = read_or_refused(out, name)
        assert policy is None or policy.files()["policy/policy.json"] == sound


@pytest.mark.parametrize("make", [written_today, in_its_old_output_folder])
def test_the_line_ends_of_windows_are_no_damage(make, tmp_path):
    make(out := tmp_path / "out")
    sound, index = read_policy(out), out / "policy" / "policy.json"
    index.write_bytes(index.read_bytes().replace(b"\n", b"\r\n"))
    assert read_policy(out).files()["policy/policy.json"] == sound.files()["policy/policy.json"]


@pytest.mark.parametrize("run", ["par", "markov_cvar", "tree"])
def test_an_old_index_alone_cannot_put_cuts_on_other_states(run, tmp_path):
    """It has no checksum. Names and digests may change unseen here, as they are held against the case later."""

    def cuts_by_state(policy):
        return [
            (
                [state.lag for state in period.states],
                [own.future for own in period.conditions],
                [own.slope.tolist() for own in period.futures],
            )
            for period in policy.periods
        ]

    shutil.copytree(STORED / "runs" / run / "policy", folder := tmp_path / "policy")
    sound = cuts_by_state(read_policy(folder))
    for _ in each_damage(folder / "policy.json", 2 * TRIES, seed=3):
        policy = read_or_refused(folder, "policy.json")
        assert policy is None or cuts_by_state(policy) == sound
