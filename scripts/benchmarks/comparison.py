"""Show the time and memory that scoring one saved fit on held-out data takes, without refits.

python -m scripts.benchmarks.comparison posteriors/dates/posterior.nc
"""

import argparse
import resource
import sys
import time

import bayes_demo as bd
from bayes_demo.comparison.scores import score_all
from bayes_demo.inference.sampling import Sampling


def peak_megabytes() -> float:
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("posterior")
    fit = bd.load(parser.parse_args().posterior)
    sampling = Sampling(*(fit.specification[key] for key in ("draws", "chains", "seed")))
    loaded, began = peak_megabytes(), time.process_time()
    held_out = fit._held_out()
    scores = score_all({"fit": held_out}, {"fit": sampling}, "none")["fit"]
    whole = len(held_out.observations) * sampling.draws * sampling.chains * 8 / 1e6
    print(f"{len(held_out.observations):,} observations in {len(scores):,} units")
    print(f"Pareto k too high in {(~scores['reliable']).sum():,} units")
    print(f"{time.process_time() - began:.0f} CPU seconds")
    print(f"Peak memory {loaded:.0f} MB once loaded, {peak_megabytes():.0f} MB once scored")
    print(f"A log likelihood for every observation and draw would add {whole:.0f} MB")


if __name__ == "__main__":
    main()
