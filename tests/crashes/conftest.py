import gc

import pytest


@pytest.fixture(autouse=True)
def _quick_collections():
    """These tests make so much garbage that the collector would keep walking every loaded module."""
    gc.freeze()
    yield
    gc.unfreeze()
