"""The strategies are tested as users get them."""

import pytest


@pytest.fixture(autouse=True)
def short_model_stage():
    """Leave the route as it is."""
