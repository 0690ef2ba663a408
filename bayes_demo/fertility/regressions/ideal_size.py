"""Eq. 18: does ideal family size count births, or children who survive?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, helmert

from bayes_demo.arrays import FloatArray

INDICATOR = "ideal_children"
FEWEST_SURVEYS = 10


@dataclass(frozen=True, eq=False)
class Surveys:
    """Each country's surveys, rotated into their sum and their differences, which are independent.

    A country's own effect enters the sum alone, so it need not be sampled.
    """

    outcome: FloatArray
    design: FloatArray
    pooled: FloatArray  # The number of surveys in a row that is a sum, and 0 in a difference.

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Surveys":
        table = table.sort_values("code")
        sizes = table.groupby("code").size()
        rotation = block_diag(*(helmert(n, full=True) for n in sizes))
        logs = np.log(table[["tfr", "survival_labour"]].to_numpy())
        design = np.column_stack([np.ones(len(table)), logs - logs.mean(axis=0)])
        pooled = np.concatenate([[n] + [0] * (n - 1) for n in sizes]).astype(float)
        return cls(rotation @ np.log(table[INDICATOR].to_numpy()), rotation @ design, pooled)
