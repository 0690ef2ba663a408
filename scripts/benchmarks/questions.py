"""Time each question on a saved fit of the world, beside the loading and summarising of it.

Run `bayes-demo dates` first, or give the path of a posterior file.
"""

import sys

import pandas as pd

import bayes_demo as bd
from scripts.common import ROOT, show, timed

QUESTIONS = {
    "summary": lambda fit: fit.summary(),
    "trend": lambda fit: fit.trend(),
    "pace": lambda fit: fit.pace(),
    "stalls": lambda fit: fit.stalls(),
    "lag": lambda fit: fit.lag(),
    "contrast of two countries": lambda fit: fit.contrast("Sweden", "Italy"),
    "first regression, with its compilation": lambda fit: fit.regress("gdp_per_head", year=1950),
    "second regression": lambda fit: fit.regress("gdp_per_head", of="pace", year=1950),
    "contrast of two regions": lambda fit: fit.contrast("Asia", "Africa", rate="cbr"),
}


def main() -> None:
    fit = bd.load(sys.argv[1] if sys.argv[1:] else ROOT / "posteriors" / "dates" / "posterior.nc")
    seconds = {}
    for name, ask in QUESTIONS.items():
        with timed() as cost:
            ask(fit)
        seconds[name] = cost.cpu
    table = pd.Series(seconds).to_frame("CPU s")
    show("Questions", table.assign(ratio=table["CPU s"] / seconds["summary"]))


if __name__ == "__main__":
    main()
