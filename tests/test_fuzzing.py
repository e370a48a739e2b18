import pytest
from fuzzing import TARGETS, accepts


@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_is_read_or_cleanly_refused(tmp_path, target):
    outcomes = {accepts(target, tmp_path, seed) for seed in range(250)}
    assert outcomes == {True, False}, "the mutations should leave some inputs usable, and spoil others"
