import pytest

from tests.suite.instrument.r_session import session


@pytest.fixture(scope="session")
def r(tmp_path_factory):
    with session(tmp_path_factory.mktemp("r")) as running:
        yield running
