"""The import rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bayes_demo"
BASE = {"errors", "files", "arrays", "compiling", "elementary", "__version__"}
SHARED = BASE | {"data", "report", "demography", "inference"}
FAMILIES = {"transition", "contagion", "fertility", "population", "structural"}
MAY_IMPORT = {
    **dict.fromkeys([*BASE, "data", "report"], BASE),
    "demography": BASE | {"data"},
    **dict.fromkeys(["inference", "families", "futures"], SHARED),
    **dict.fromkeys(FAMILIES, SHARED | {"futures"}),
    "comparison": SHARED | {"families"},
    "__main__": {"cli"},
    "cli": SHARED | FAMILIES | {"families", "comparison"},
}
STRUCTURAL = [f"structural/{name}" for name in ("growth", "mortality", "dynastic", "unified")]
ROOMS = {"inputs", "equations", "priors", "model", "fitting", "result", "plots", "report"}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def imported(path):
    """The dotted names under the package that a file imports, also inside functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                names = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if names[0] == "bayes_demo":
                    yield names[1:]


@pytest.mark.parametrize("layer", sorted({m.relative_to(PACKAGE).parts[0] for m in MODULES}))
def test_imports_run_downward(layer):
    name = layer.removesuffix(".py")
    for path in (m for m in MODULES if m.relative_to(PACKAGE).parts[0] == layer):
        assert {names[0] for names in imported(path)} <= MAY_IMPORT[name] | {name}, path


def test_structural_models_do_not_import_one_another():
    models = {path.parent.name for path in (PACKAGE / "structural").glob("*/__init__.py")}
    models.remove("calibration")
    assert len(models) >= 2
    for path in (PACKAGE / "structural").rglob("*.py"):
        used = {names[1] for names in imported(path) if names[0] == "structural"} & models
        assert used <= {path.parent.name}, path


def test_no_modules_import_one_another_in_a_circle():
    names = {".".join(m.relative_to(PACKAGE).with_suffix("").parts): m for m in MODULES}
    needs = {
        name: {".".join(parts[:n]) for parts in imported(path) for n in range(1, 6)} & set(names)
        for name, path in names.items()
    }
    TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("family", [*sorted(FAMILIES - {"structural"}), *STRUCTURAL])
def test_every_family_has_the_same_rooms(family):
    assert {path.stem for path in (PACKAGE / family).iterdir()} >= ROOMS
