"""The table of dates as a paper prints it."""

import pandas as pd

_DATES = ("start", "onset", "peak_onset", "halfway", "end")

DATES_NOTE = (
    "Dates and levels are posterior medians. Start and end are the corners of the fitted curve. "
    "The onset is when the trend had moved 10% from its earlier level for good, the peak onset "
    "the same from its highest level in the data (for a rise, its lowest), and halfway when it had "
    "come half the way to its later level. A marked date is not pinned down by the data."
)


def dates_for_paper(dates: pd.DataFrame) -> pd.DataFrame:
    """From the rows of `summary()`: each date with its bounds and its status, and the levels."""
    columns = [date + end for date in _DATES for end in ("", "_low", "_high", "_status")]
    return dates.filter(["name", "rate", *columns, "pre", "post"])
