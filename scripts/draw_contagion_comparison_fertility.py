"""Draw the figures that open the manual's pages on contagion, comparison and fertility.

    python scripts/draw_contagion_comparison_fertility.py POSTERIOR...

The posteriors come from `bayes-demo contagion`, `bayes-demo compare models/compare_contagion.toml`
and `bayes-demo fertility`, each with `--seed 1` and no data.
"""

import argparse
from pathlib import Path

from PIL import Image

import bayes_demo as bd

OPENERS = {"contagion": "rivals", "comparison": "ranking", "fertility": "Nigeria"}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("posteriors", nargs="+")
    for fit in map(bd.load, parser.parse_args().posteriors):
        page = fit.draws.attrs["model"]
        file = Path(__file__).parents[1] / "docs" / "figures" / f"{page}.png"
        fit.plot(OPENERS[page]).savefig(file, dpi=85)
        Image.open(file).convert("RGB").quantize(64).save(file, optimize=True)
