from pathlib import Path

import pytest

import bayes_demo as bd
from bayes_demo.transition.equations import Variant
from bayes_demo.transition.model.pooling import BY_SUBREGION, relations_of
from bayes_demo.transition.model.saved_worlds import CRUDE
from bayes_demo.transition.priors import resolve_priors

MODELS = Path(__file__).parents[2] / "models"
TEXT = 'model = "transition"\ncountries = ["Côte d\'Ivoire"]\n'


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_specifications_can_be_read(path):
    assert bd.read_specification(path)


@pytest.mark.parametrize(("name", "pooled"), [("dates", False), ("dates_pooled", True)])
def test_the_written_out_priors_are_the_defaults(name, pooled):
    written = bd.read_specification(MODELS / f"{name}.toml")["priors"]
    model = (Variant(), CRUDE, relations_of(CRUDE, BY_SUBREGION) if pooled else ())
    assert resolve_priors(written, *model) == resolve_priors(None, *model)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "run.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert bd.read_specification(tmp_path / "run.toml") == {"countries": ["Côte d'Ivoire"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "draw = 5", "Did you mean 'draws'"),
        (TEXT + "interval = 0,9", "line 3"),
        (TEXT + "[priors]\nlength = 60", "prior for length is 60"),
        ("seed = 1", "no model is named"),
        ('model = "transitions"', "Did you mean 'transition'"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text, encoding="utf-8")
    with pytest.raises(bd.InputError, match=rf"run\.toml.*{message}"):
        bd.read_specification(tmp_path / "run.toml")
