"""From the scores of held-out units to a ranking, and what it means in plain words."""

import warnings

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.utils import ELPDDataLOO
from scipy import stats

from bayes_demo.data.phrases import listing
from bayes_demo.report.formatting import format_number

# Smaller differences have unreliable standard errors, and matter little in any case (Sivula,
# Magnusson, Matamoros and Vehtari, arXiv:2008.10296).
NEGLIGIBLE = 4.0
# With fewer independent parts than this, a standard error is itself too rough to pass in silence.
FEW_PARTS = 8
# Fewer clusters than this give no usable standard error, so each is cut into long runs of units.
FEWEST_CLUSTERS = 4

BEST, TIED, WORSE = "best", "cannot be told from the best", "worse"


def independent_parts(elpd: pd.DataFrame, clusters: pd.Series) -> pd.DataFrame:
    """The scores (unit x model) summed into parts that are taken as independent.

    Neighbouring units of a cluster are correlated, so they stay together: in whole clusters, or
    else in halves or quarters of them, which touch only at their ends (batch means).
    """
    labels, count = clusters.to_numpy(), clusters.nunique()
    if count < FEWEST_CLUSTERS:
        members = clusters.groupby(labels, sort=False)
        sizes = members.transform("size").to_numpy(int)
        runs = np.clip(sizes // 2, 1, -(-FEWEST_CLUSTERS // count))
        units = pd.Series(elpd.index.astype(str))
        of_run = units.groupby([labels, members.cumcount().to_numpy() * runs // sizes])
        spans = of_run.transform("first") + " ... " + of_run.transform("last")
        labels = np.where(runs > 1, spans, labels)
    return elpd.groupby(labels).sum()


def rank(elpd: pd.DataFrame, clusters: pd.Series) -> pd.DataFrame:
    """Best model first. `elpd_diff` is a model's score less the best's, so never above 0."""
    elpd = elpd[elpd.sum().sort_values(ascending=False, kind="stable").index]
    parts = independent_parts(elpd, clusters)
    differences = parts.sub(parts.iloc[:, 0], axis="index")
    count = len(parts)
    table = pd.DataFrame(
        {
            "elpd": parts.sum(),
            "se": np.sqrt(count) * parts.std(),
            "elpd_diff": differences.sum(),
            "diff_se": np.sqrt(count) * differences.std(),
            "weight": _stacking_weights(elpd),
        }
    ).loc[elpd.columns]
    best = elpd.iloc[:, 0]
    table["verdict"] = [WORSE if trails(elpd[name], best, clusters) else TIED for name in elpd]
    table.loc[table.index[0], "verdict"] = BEST
    return table.rename_axis("model").reset_index()


def trails(scores: pd.Series, best: pd.Series, clusters: pd.Series) -> bool:
    """Whether one model's scores are below another's by more than chance, and enough to matter."""
    gaps = independent_parts((best - scores).to_frame("gap").loc[clusters.index], clusters)["gap"]
    # About two standard errors; more where they are estimated from a few parts.
    margin = stats.t.ppf(0.975, max(len(gaps) - 1, 1)) * np.sqrt(len(gaps)) * gaps.std()
    return bool(gaps.sum() > NEGLIGIBLE and gaps.sum() > margin)


def _stacking_weights(elpd: pd.DataFrame) -> pd.Series:
    # ArviZ exponentiates the scores, which for a large unit would all underflow. A shift per unit
    # changes no weight.
    shifted = elpd.sub(elpd.max(axis="columns"), axis="index").clip(lower=-100)
    results = {
        name: ELPDDataLOO(
            elpd=scores.sum(),
            se=0.0,
            p=0.0,
            n_samples=0,
            n_data_points=len(scores),
            scale="log",
            warning=False,
            good_k=None,
            elpd_i=xr.DataArray(scores.to_numpy(), dims="unit"),
        )
        for name, scores in shifted.items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern its other columns, which are not used.
        weights = arviz_stats.compare(results, round_to="none")["weight"].clip(lower=0)
    return (weights / weights.sum()).round(6)


def verdict(table: pd.DataFrame) -> list[str]:
    """Sentences for a table from `rank`."""
    best = table.iloc[0]["model"]
    tied, worse = (table[table["verdict"] == outcome] for outcome in (TIED, WORSE))
    if tied.empty:
        return [
            f'"{best}" predicts the held-out data best, by more than chance would explain. '
            f"The runner-up is {_behind(worse.iloc[0])}."
        ]
    # Each model is tested against the best alone, so nothing is said of the others' order.
    names = listing((f'"{name}"' for name in tied["model"]), 12)
    opening = f'apart: "{best}" and {names}' if len(tied) == 1 else f'from "{best}": {names}'
    sentences = [
        f'The data cannot tell these {opening}. "{best}" scores highest, but its lead is '
        f"within chance or too small to matter: next is {_behind(tied.iloc[0])}."
    ]
    if not worse.empty:
        sentences.append(
            f"Clearly worse: {'; '.join(_behind(row) for _, row in worse.iterrows())}."
        )
    return sentences


def _behind(row: pd.Series) -> str:
    error = format_number(row["diff_se"]) or "unknown"
    return (
        f'"{row["model"]}", {format_number(abs(row["elpd_diff"]))} behind (standard error {error})'
    )
