"""The `data` argument of the fitting functions."""

from collections.abc import Sequence

import pandas as pd

from bayes_demo.data import Panel
from bayes_demo.files import PathLike

type Data = Panel | pd.DataFrame | PathLike | None
type Countries = str | Sequence[str] | None


def as_panel(data: Data, needs: tuple[str, ...]) -> Panel:
    """The bundled panel for None; else the data, with a note on what is not among `needs`."""
    from bayes_demo.data import bundled, read
    from bayes_demo.data.reading import naming_unused

    if data is None:
        return bundled()
    return naming_unused(data, needs) if isinstance(data, Panel) else read(data, needs=needs)
