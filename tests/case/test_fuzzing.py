import pytest

from tests.case.fuzzing import KINDS, SHEETS, is_read
from tests.case.helpers import checked, errors_of, save_csv, says


def test_the_files_are_sound_before_they_are_damaged(tmp_path):
    assert len(checked(save_csv(tmp_path, **SHEETS)).plants) == 2


def test_a_series_with_nothing_below_its_units_is_refused(tmp_path):
    assert says(errors_of(save_csv(tmp_path, Demand="date,total\n,MW")), "Demand", "no rows")


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_damaged_file_is_read_or_clearly_refused(tmp_path, kind):
    assert False in {is_read(kind, seed, tmp_path) for seed in range(10)}
