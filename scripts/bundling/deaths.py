"""Rebuild reconstructed.csv.gz in bayes_demo/data/assets from the other bundled tables.

python -m scripts.bundling.deaths
"""

from bayes_demo.data.bundle import RECONSTRUCTED
from bayes_demo.data.reconstructed import is_reconstructed
from bayes_demo.demography.reconstruction import reconstruct_deaths
from scripts.bundling.data import save


def main() -> None:
    frame = reconstruct_deaths().frame
    save(RECONSTRUCTED.name, frame.loc[is_reconstructed(frame), ["code", "year", "cdr", "cdr_se"]])


if __name__ == "__main__":
    main()
