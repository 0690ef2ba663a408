"""Bayesian calibration of structural models: what all share, then a subpackage per model.

A built-in model NAME has a line in `bayes_demo.families.FAMILIES` and a module
`structural/NAME/fitting.py` that exposes:

`NEEDS`
    The indicators and tables to take from a folder of files.
`build(data=None, *, <own options>) -> StructuralModel`
    The model and its targets (the first stage, unless an option asks for another). `simulate` and
    `calibration_model` call it, so it should work without data wherever the model can.
`fit(data=None, *, <own options>, fixed=None, priors=None, seed=None, draws=500, chains=4,
interval=0.9, workers=None, progress=True, scheduler=None, checkpoint=None)`
    `calibrate(NAME, ...)` and the command call it. It builds its models, passes them through
    `stages.configure`, samples each with `stages.run_stage` (`carried=` hands a later stage the
    draws of an earlier one), and returns `restore(stages.assemble(NAME, ...))`.
    `calibration.fitting.calibrate_own` is the shortest example.
`restore(tree)`
    The result: a subclass of `calibration.result.Calibration`, told by the `Narrator` of the
    model's `report.py`. The base class already gives the summary, identification, fit, band and
    experiment tables, and their figures. Extend `_figures` and `_tables`; supply `_rebuild` so that
    a loaded result has its model, for new counterfactuals, PyMC and the refits of `compare`.
"""

BUILT_IN = ("growth", "mortality", "dynastic", "unified")
