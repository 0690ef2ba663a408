import re
from pathlib import Path

import pytest

import bayes_demo as bd
from bayes_demo.inference.posterior import digest

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format_1"
STRUCTURAL = ["structural", "growth", "mortality", "dynastic", "unified"]


@pytest.mark.parametrize("model", ["contagion", "fertility", "comparison", *STRUCTURAL])
def test_a_report_opens_on_three_findings_that_name_no_parameter(model):
    fit = bd.load(FIXTURES / f"{model}.nc")
    headlines = digest(fit).headlines
    assert len(headlines) == 3
    assert not re.search(r"_|\b(psi|beta|theta|gamma|slope)\b", " ".join(headlines))
    assert all(line in repr(fit) for line in headlines)
