"""Eqs. 19-22: a change in fertility is what offsets better survival, plus what alters its yield."""

from dataclasses import dataclass

import numpy as np

from bayes_demo.arrays import FloatArray, IntArray

PAPER_YEARS = (1950, 2019)
NEAR_ZERO = 0.005  # A year. Of a change in fertility slower than 5% a decade, a share says little.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Growth:
    """Proportional changes into each year (first axis); survival's and EFR's also by draw."""

    years: IntArray
    tfr: FloatArray
    survival: FloatArray
    efr: FloatArray

    def spans(self) -> list[tuple[int, int]]:
        """The whole record, the paper's years if it has them, and each decade."""
        known = self.years[np.isfinite(self.tfr)]
        if not len(known):
            return []
        first, last = int(known[0]) - 1, int(known[-1])
        paper = [PAPER_YEARS] if first <= PAPER_YEARS[0] and last >= PAPER_YEARS[1] else []
        decades = np.unique((known - 1) // 10 * 10)
        each = [(max(first, int(start)), min(last, int(start) + 10)) for start in decades]
        return list(dict.fromkeys([(first, last), *paper, *each]))

    def between(self, first: int, last: int) -> tuple[float, FloatArray, FloatArray]:
        """Mean yearly change in total fertility, and its compensatory and altering parts.

        Shares are ratios of these means, which is how table 3 comes out. The mean of eq. 22's
        yearly ratios would be ruled by the years in which fertility hardly moved.

        Survival that never moves was held at one life table for want of others. That does not
        show that nothing was offset, so the parts are then unknown.
        """
        inside = (self.years > first) & (self.years <= last) & np.isfinite(self.tfr)
        known = 1.0 if (np.abs(self.survival[inside]) > _ROUNDING).any() else np.nan
        return (
            float(self.tfr[inside].mean()),
            -self.survival[inside].mean(axis=0) * known,
            self.efr[inside].mean(axis=0) * known,
        )
