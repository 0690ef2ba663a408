"""Natural increase by 35-year period, from the paper's table I or from a panel."""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.data.phrases import listing
from bayes_demo.data.reconstructed import observed_only
from bayes_demo.errors import InputError
from bayes_demo.inference.inputs import Data, as_panel
from bayes_demo.structural.dynastic import published
from bayes_demo.structural.dynastic.equations import PERIOD_YEARS

NEEDS = ("cbr", "cdr")
_LONGEST_GAP_YEARS = 6  # Allows five-yearly reconstructions.


def natural_increase(data: Data) -> tuple[dict[str, FloatArray], list[str], list[str]]:
    """Table I, with the data's own mean in each period that they cover; then notes and credits."""
    increase = {code: rates.copy() for code, rates in published.NATURAL_INCREASE.items()}
    if data is None:
        return increase, ["The targets are the paper's tables I, II and IV."], []
    panel = observed_only(as_panel(data, NEEDS))
    panel.require("cbr", "cdr", purpose="natural increase")
    frame, taken = panel.frame.dropna(subset=["cbr", "cdr"]), []
    for code, rates in increase.items():
        for i, first in enumerate(published.FIRST_YEARS[published.OBSERVED]):
            last = first + PERIOD_YEARS - 1
            rows = frame[(frame["code"] == code) & frame["year"].between(first, last)]
            if np.diff([first - 1, *rows["year"], last + 1]).max() <= _LONGEST_GAP_YEARS:
                yearly = np.interp(range(first, last + 1), rows["year"], rows["cbr"] - rows["cdr"])
                rates[i] = yearly.mean()
                taken.append(f"{published.NAMES[code]} {first}-{last}")
    if not taken:
        raise InputError(
            "The data cover none of the 35-year periods from 1740 to 1984 with birth and death "
            "rates for Sweden, England (GBR) or France. Give longer series, or no data at all to "
            "use the paper's tables."
        )
    note = (
        f"Natural increase is from the data for {listing(taken, len(taken))}. All other targets "
        "are the paper's tables I, II and IV."
    )
    return increase, [*panel.notes, note], list(panel.credits)
