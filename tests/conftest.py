import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    """The folder that holds `tidy/` and `as_downloaded/`, which may not be redistributed."""
    folder = os.environ.get("BAYES_DEMO_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BAYES_DEMO_REFERENCE_DATA to the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def reports_without_check_figures(request, monkeypatch):
    """They take seconds and are the same code for every report, so few tests draw them."""
    if "check_figures" not in request.keywords:
        monkeypatch.setattr("bayes_demo.inference.checks.figures", lambda watched: {})
