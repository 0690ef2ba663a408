"""Fit the reference panel separately and pooled; print the figures of docs/validation.md.

Rewrites posteriors/reference/ and the package's reference world, and leaves both posteriors in
posteriors/validation/.
"""

import json

import pandas as pd

import bayes_demo as bd
from bayes_demo.files import write_csv, write_text
from bayes_demo.inference.priors import to_dict
from bayes_demo.transition.model.saved_worlds import REFERENCE_FILE, priors_from_world
from bayes_demo.transition.result.tables import DATE_COLUMNS
from scripts.common import ROOT, reference_panel, show, timed, warm_up

KEY = ["code", "rate"]
ONSET = ["onset", "onset_low", "onset_high"]
NAMED = ("DNK", "ESP", "CHN", "KOR", "JPN", "KHM", "KEN", "TCD", "IND")


def against_published(table: pd.DataFrame) -> dict[str, float]:
    published = bd.published_dates().set_index(KEY)
    published["start"] = published["start"].mask(published["start_projected"])
    ours = table.set_index(KEY).reindex(published.index)
    dates = ("start", "end")
    apart = pd.concat([ours[d] - published[d] for d in dates]).abs()
    inside = pd.concat([published[d].between(ours[f"{d}_low"], ours[f"{d}_high"]) for d in dates])
    return {
        "dates": apart.count(),
        "median years apart": apart.median(),
        "within 10 years": (apart.dropna() <= 10).mean(),
        "inside our interval": inside[apart.notna().to_numpy()].mean(),
    }


def main() -> None:
    panel = reference_panel("maddison2018.csv")
    warm_up()
    fits = {"least squares": bd.date_transitions(panel, method="least-squares")}
    for name, pooled in {"separate": False, "pooled": True}.items():
        with timed() as cost:
            fit = fits[name] = bd.date_transitions(panel, pooled=pooled, seed=1)
        fit.save(ROOT / "posteriors" / "validation" / f"{name}.nc")
        print(f"\n{name}: {cost}. {fit.diagnose().explanation}")
        print(f"Median ESS {fit.summary()['ess'].median():.0f}")
        table = fit.summary()
        show("Misfits", table.loc[table["misfit"] != "", ["name", "rate", "misfit"]])
        show("Claims", fit.facts()["claims"])
    tables = {name: fit.summary() for name, fit in fits.items()}
    show("Against appendix C", pd.DataFrame({k: against_published(t) for k, t in tables.items()}))
    for name, table in tables.items():
        named = table[table["code"].isin(NAMED)]
        show(name, named.filter([*DATE_COLUMNS[:9], *ONSET]).round())

    world = fits["pooled"].parameters()
    show("The world's parameters", world)
    facts = fits["pooled"].facts()
    show("Cases", facts["cases"].query("'any' in cdr_case or 'any' in cbr_case"))
    show("Table 3", facts["eras"].query("era == 'all'"))
    print("Mortality first:", facts["order"]["p_mortality_first"].sum())
    learnt = priors_from_world(fits["pooled"].draws["posterior"].to_dataset())
    rounded = {
        name: to_dict(prior) | {key: round(value, 4) for key, value in prior.parameters.items()}
        for name, prior in learnt.items()
    }
    write_text(REFERENCE_FILE, json.dumps(rounded, indent=1) + "\n")
    marks = [
        "converged",
        "start_status",
        "end_status",
        "prior_decides",
        *ONSET,
        "onset_status",
        "misfit",
    ]
    dates = tables["pooled"][[*DATE_COLUMNS, *marks]]
    decimals = dict.fromkeys([*DATE_COLUMNS, *ONSET], 1) | {
        "p_started": 3,
        "p_ended": 3,
        "r_hat": 4,
    }
    write_csv(ROOT / "posteriors" / "reference" / "pooled_dates.csv", dates.round(decimals))
    write_csv(ROOT / "posteriors" / "reference" / "pooled_parameters.csv", world.round(4))


if __name__ == "__main__":
    main()
