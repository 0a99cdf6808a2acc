import pytest
from samples import Desk


@pytest.fixture
def desk(tmp_path) -> Desk:
    return Desk(tmp_path)
