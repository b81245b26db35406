import pytest

from tests.case.fuzzing import KINDS, is_read


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_a_damaged_file_is_read_or_clearly_refused(tmp_path, kind):
    assert {is_read(kind, seed, tmp_path) for seed in range(15)} == {True, False}
