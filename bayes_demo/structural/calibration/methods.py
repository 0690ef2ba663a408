"""The targets and the fitting of a calibration, in the words of a paper's methods."""

from collections.abc import Sequence

from bayes_demo.data.phrases import counted, listing
from bayes_demo.inference.citations import Work
from bayes_demo.inference.methods import Methods
from bayes_demo.structural.calibration.view import CalibrationView


def calibration_methods(
    fit: CalibrationView, model: Sequence[str], work: Work | None = None, borrowed_priors: str = ""
) -> Methods:
    """`model` says what was calibrated, and `borrowed_priors` is as for `with_shared`."""
    targets, unknowns, stages = fit.targets, fit.stored("unknowns"), fit.stored("stages")
    labels = targets["label"].unique()
    parameters = int((unknowns["role"] == "parameter").sum())
    account = [
        *model,
        f"The calibration fitted {counted(parameters, 'parameter')} to "
        f"{counted(len(targets), 'target value')} ({'; '.join(labels)}).",
    ]
    if assumed := int(targets["assumed"].sum()):
        account.append(f"The target values included {counted(assumed, 'assumption')}.")
    account.append("The model was solved for each proposal, and rejected if it had no equilibrium.")
    if (unknowns["role"] == "discrepancy").any():
        account.append("The size of its discrepancy from the data was estimated with it.")
    if fixed := fit.specification.get("fixed"):
        account.append(f"This run held fixed {listing(fixed)}.")
    if borrowed_priors:
        account.append(f"{borrowed_priors}.")
    sampling = []
    if len(later := stages.query("carries != ''")["stage"]):
        sampling.append(
            f"Later stages ({listing(later)}) were sampled in short runs under the first stage's "
            "draws, so their data did not inform it."
        )
    return Methods(account, [work] if work else [], sampling)
