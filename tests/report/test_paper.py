"""What a paper takes from a report: its tables, its methods and its references."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_demo as bd
from bayes_demo.inference import citations
from bayes_demo.inference.methods import Methods, Run, methods_section
from bayes_demo.report import Chapter, Section, Table, latex
from bayes_demo.report.export import export_chapter
from bayes_demo.report.paper import as_csv, for_paper

ROOT = Path(__file__).parents[2]
SAVED = sorted((ROOT / "tests" / "fixtures").glob("format_[12]/*.nc"))
SOUND = Chapter("Sound", [], [], interval=0.975)
DATES = pd.DataFrame(
    {
        "code": ["A", "B", "C"],
        "name": ["Liège", "[Mons] & 100%", "Þórshöfn"],
        "rate": "cbr",
        "peak_onset": [1873.2, 1901.0, np.nan],
        "peak_onset_low": [1868.0, 1880.0, np.nan],
        "peak_onset_high": [1878.0, 1930.0, np.nan],
        "peak_onset_status": ["pinned", "unheard of", "vague"],
        "median": -1.0,
        "low": -2.0,
        "high": 0.5,
        "empty": np.nan,
        "withheld": ["", "", "too few dates are observed"],
        "converged": [True, False, True],
    }
)


def test_a_paper_table_has_words_brackets_and_marks_that_its_note_explains():
    text = as_csv(for_paper(Table(DATES, "dates", "peak_onset is a year."), SOUND))
    table = pd.read_csv(io.StringIO(text), keep_default_na=False)
    assert list(table) == ["Name", "Indicator", "Peak onset", "Median"]
    minus = "\N{MINUS SIGN}"
    assert list(table.iloc[0]) == [
        "Liège",
        "birth rate",
        "1873 (1868 to 1878)",
        f"{minus}1.00 ({minus}2.00 to 0.500)",
    ]
    assert list(table["Peak onset"][1:3]) == ["1901 (1880 to 1930) [b]", ""]
    assert list(table["Name"][1:]) == [
        "[Mons] & 100% [a]",
        "Þórshöfn [c]",
        "Note: “Peak onset” is a year. Brackets hold 97.5% equal-tailed intervals.",
        "[a] Failed its convergence diagnostics, so these numbers are unreliable.",
        "[b] Unheard of.",
        "[c] Withheld, since too few dates are observed.",
    ]


def test_a_table_of_a_failed_fit_says_so_even_without_intervals():
    table = Table(pd.DataFrame({"a_b": ["[x"], "year": [1873.2]}), "any")
    assert latex.tabular(for_paper(table, SOUND)).splitlines()[:5] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"A b & Year \\",
        r"\midrule",
        r"{[}x & 1873 \\",
    ]
    failed = for_paper(table, Chapter("Failed", [], [], failure="No convergence."))
    assert failed.note == "The fit failed its diagnostics, so its numbers are unreliable."
    assert failed.note in latex.tabular(failed)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    wide = pd.DataFrame({f"column_{i}": np.arange(120.0) * 1e4 for i in range(30)})
    tables = [Table(DATES, "dates"), Table(wide.assign(why="Long words. " * 9), "wide")]
    export_chapter(Chapter("Any", [], [Section("R&D", tables)]), tmp_path, ["tex"])
    (tmp_path / "own.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,graphicx}"
        r"\begin{document}\begin{table}\resizebox{9cm}{!}{\input{dates}}\end{table}\end{document}"
    )
    for file in ("own.tex", "paper/tables.tex", "paper/tables.tex"):
        command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", file]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
        assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]


def test_the_methods_follow_the_run():
    specification = {"priors": {"a": 1, "b": 2}, "draws": 1500, "chains": 3, "seed": 7}
    versions = {"bayes-demo": "9.1", "pymc": "6", "arviz": "1"}

    def text(sampler, changed, *, passed):
        run = Run(specification, versions, sampler, changed, 0.8, passed)
        section = methods_section(Methods(["A model."], [citations.MALANI]), run)
        return " ".join(block.text for block in section.blocks)

    sound = text("NUTS", {"b": "Normal(mu=1, sigma=2)"}, passed=True)
    for words in (
        "except Normal(mu=1, sigma=2) for b",
        "with NUTS, keeping 3 chains of 1,500 draws",
        "80% equal-tailed",
        "this fit met them",
        "version 9.1",
        citations.MALANI.title,
    ):
        assert words in sound
    failed = text("NUTS", {}, passed=False)
    assert "failed its diagnostics" in failed and "met them" not in failed
    assert "chain" not in text(None, {}, passed=True)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_saved_fit_describes_its_model_and_names_its_paper(path):
    fit = bd.load(path)
    methods, kind = fit._narrator.methods(fit._view()), fit.draws.attrs["model"]
    assert len(methods.account) >= 2
    if work := citations.BY_MODEL.get(kind):
        assert work in methods.works and str(work) in " ".join(methods.account)


def test_the_citation_file_lists_every_work():
    listed = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    works = [work for work in vars(citations).values() if isinstance(work, citations.Work)]
    assert len(works) > 5
    assert [work.title for work in works if work.title not in listed] == []
