import pytest

from support.lab import Lab


@pytest.fixture
def lab():
    with Lab() as lab:
        yield lab
