import pytest
from trials import assert_survives_faults


@pytest.mark.parametrize("job", ["grow"])
def test_a_fault_at_any_point_leaves_the_old_or_the_new(job, tmp_path, monkeypatch):
    assert_survives_faults(job, tmp_path, monkeypatch)
