"""Draw the figures that open the README and the manual's pages.

Usage: python -m scripts.figures.manual POSTERIOR...

Each POSTERIOR comes from its page's command, with `--seed 1` and no data. That of the comparison
is `bayes-demo compare models/compare_contagion.toml`, and that of dates is the README's.
"""

import io
import sys
from pathlib import Path

from PIL import Image

import bayes_demo as bd

FIGURES = Path(__file__).parents[2] / "docs" / "figures"
SHOWN = {
    "transition": "Chile",
    "contagion": "rivals",
    "comparison": "ranking",
    "fertility": "Nigeria",
    "population": "Nigeria",
    "growth": "no_skill_premium",
    "mortality": "convergence",
    "dynastic": "drivers",
    "unified": "held_prices",
}


def main() -> None:
    for path in sys.argv[1:] or sys.exit(__doc__):
        fit, drawn = bd.load(path), io.BytesIO()
        model = fit.draws.attrs["model"]
        fit.plot(SHOWN[model]).savefig(drawn, format="png", dpi=90)
        Image.open(drawn).convert("RGB").quantize(128).save(FIGURES / f"{model}.png", optimize=True)


if __name__ == "__main__":
    main()
