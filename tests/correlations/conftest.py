import pytest

from abcmc.parallel.team import single_threaded


@pytest.fixture(autouse=True)
def one_thread():
    """As in a command. Several threads are many times slower on small matrices."""
    with single_threaded():
        yield
