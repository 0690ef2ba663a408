"""The manual's Python examples and the notebooks run, offline and at small settings."""

import re
from pathlib import Path

import pytest

import bayes_demo as bd
from bayes_demo.inference.sampling import Sampling

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SMALL_DRAWS = 40


def examples(page, fence="python"):
    return re.findall(rf"^```{fence}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def users_files():
    """What the slower examples, which are fenced as `py`, suppose the reader to have."""
    panel = bd.bundled().select("SWE")
    rates = panel.frame[["code", "year", "cbr", "cdr", "tfr"]].rename(columns={"code": "country"})
    rates[["country", "year", "tfr"]].dropna().to_csv("tfr.csv", index=False)
    rates[["country", "year", "cbr"]].dropna().to_excel("parishes.xlsx", index=False)
    by_sex = panel.tables["life_tables"].query("not projection").rename(columns={"code": "country"})
    by_sex = by_sex.pivot(index=["country", "year", "age"], columns="sex", values="mx")
    by_sex.add_prefix("mx_").to_csv("mx.csv")
    return {"bd": bd, "a_dataframe": rates[["country", "year", "cdr"]].dropna()}


QUICK = [pytest.param(page, "python", id=page.stem) for page in PAGES if examples(page)]
SLOW = [
    pytest.param(page, "py(?:thon)?", id=f"all of {page.stem}", marks=pytest.mark.tutorials)
    for page in PAGES
    if examples(page, "py") and page.stem != "download"  # That one needs the publishers.
]


@pytest.mark.filterwarnings("ignore::bayes_demo.errors.BayesDemoWarning")
@pytest.mark.parametrize(("page", "fence"), QUICK + SLOW)
def test_the_examples_run(page, fence, tmp_path, monkeypatch):
    checked = Sampling.checked

    def small(**options):
        smaller = {"draws": min(options["draws"], SMALL_DRAWS), "chains": min(options["chains"], 2)}
        return checked(**options | smaller | {"workers": 1})

    monkeypatch.setattr(Sampling, "checked", small)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").symlink_to(ROOT / "models")
    names = {"__name__": "example"} | ({} if fence == "python" else users_files())
    for example in examples(page, fence):
        exec(compile(example, str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.tutorials
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_the_notebook_runs_and_was_committed_with_its_outputs(path, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    monkeypatch.setenv("BAYES_DEMO_DRAWS", str(SMALL_DRAWS))
    (tmp_path / "models").symlink_to(ROOT / "models")
    (tmp_path / "notebooks").mkdir()
    NotebookClient(notebook, timeout=1200).execute(cwd=tmp_path / "notebooks")
