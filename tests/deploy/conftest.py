import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def deploy_tools():
    """The folder of the programs in tools.txt."""
    if not os.environ.get("TRICACHE_DEPLOY_TOOLS"):
        pytest.skip("TRICACHE_DEPLOY_TOOLS is not set")
    return Path(os.environ["TRICACHE_DEPLOY_TOOLS"]).resolve()
