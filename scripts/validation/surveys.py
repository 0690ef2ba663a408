"""Date total fertility from raw censuses, surveys and registers, beside the UN's estimates."""

import numpy as np
import pandas as pd

import bayes_demo as bd
from scripts.common import reference_file, show, timed, un_estimates, warm_up


def main() -> None:
    warm_up()
    with timed() as cost:
        fit = bd.date_transitions(
            reference_file("series", "tfr_observations.csv"), rate="tfr", after="plateau", seed=1
        )
    print(f"{cost}. {fit.diagnose().explanation}")
    estimates, theirs, parts = fit._estimates, un_estimates().set_index("code"), []
    for s, code, _ in estimates.fitted():
        first, last = estimates.series.first[s], estimates.series.last[s]
        years, trend = estimates.trend(s, first, last)
        own = theirs[(theirs.index == code) & theirs["year"].between(first, last)]
        low, middle, high = (
            np.interp(own["year"], years, line) for line in np.quantile(trend, [0.05, 0.5, 0.95], 0)
        )
        apart, inside = abs(middle - own["tfr"]), own["tfr"].between(low, high)
        parts.append(pd.DataFrame({"apart": apart, "inside": inside}))
    table = pd.concat(parts)
    by_country = table.groupby("code")["apart"].median()
    print(f"{len(by_country)} countries, {(fit.summary()['misfit'] != '').sum()} of them misfits.")
    show("Over all years", table.astype(float).agg(["count", "median", "mean"]))
    show("Farthest", by_country.nlargest(8).to_frame())


if __name__ == "__main__":
    main()
