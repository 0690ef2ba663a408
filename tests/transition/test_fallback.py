"""What the fast step does not implement goes to NUTS, and is never sampled as something else."""

import numpy as np
import pymc as pm
import pytest

import bayes_demo as bd
from bayes_demo.transition import equations
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.sampler import batches, one_unit_model
from bayes_demo.transition.sampler.series_step import TransitionStep
from tests.transition.simulated import QUICK, unit
from tests.transition.test_step import setting

DATA = unit("Testland", 1, years=np.arange(1850, 2000, 15))


class NutsCalledError(Exception):
    pass


@pytest.fixture
def watched_nuts(monkeypatch):
    def sample_nuts(model, *arguments, **options):
        raise NutsCalledError

    monkeypatch.setattr(batches, "sample_nuts", sample_nuts)
    one_unit_model.specimen.cache_clear()
    yield
    one_unit_model.specimen.cache_clear()


@pytest.mark.filterwarnings("ignore::bayes_demo.errors.BayesDemoWarning")
@pytest.mark.parametrize("pooled", [False, True])
def test_a_new_shape_goes_to_nuts(pooled, watched_nuts, monkeypatch):
    monkeypatch.setitem(equations.BENDS, "cubic", lambda share: share**3)
    monkeypatch.setattr(equations, "SHAPES", (*equations.SHAPES, "cubic"))
    with pytest.raises(NutsCalledError):
        bd.date_transitions(DATA, shape="cubic", pooled=pooled, **QUICK)


@pytest.mark.filterwarnings("ignore::bayes_demo.errors.BayesDemoWarning")
@pytest.mark.parametrize("pooled", [False, True])
def test_a_new_term_in_the_model_goes_to_nuts(pooled, watched_nuts, monkeypatch):
    build = batches.build_model

    def extended(*arguments):
        with build(*arguments) as model:
            pm.Potential("penalty", -model["length_cbr"].sum())
        return model

    for module in (batches, one_unit_model):
        monkeypatch.setattr(module, "build_model", extended)
    with pytest.raises(NutsCalledError):
        bd.date_transitions(DATA, pooled=pooled, **QUICK)


def test_the_step_itself_refuses_them():
    arguments = setting(1, Variant())
    with pytest.raises(bd.InputError, match="cannot handle shape='cubic'"):
        TransitionStep(**arguments | {"variant": Variant("cubic")})
    with arguments["model"]:
        pm.Normal("shock")
    with pytest.raises(bd.InputError, match="cannot handle a model with shock"):
        TransitionStep(**arguments)
