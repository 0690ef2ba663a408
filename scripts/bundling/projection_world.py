"""Rebuild bayes_demo/data/assets/projection_world.json.gz, the fit that serves a few countries.

bayes-demo project --seed 1
python -m scripts.bundling.projection_world posteriors/project/posterior.nc
"""

import argparse
import gzip
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_demo.files import atomic_path
from bayes_demo.population.world import SHIPPED, open_world

DRAWS_PER_CHAIN = 100
DIGITS = 2  # Of a standard deviation.


def rounded(values: xr.DataArray) -> xr.DataArray:
    if values.dtype.kind != "f":
        return values
    spread = values.std(["chain", "draw"]).min() if "draw" in values.dims else values.std()
    decimals = DIGITS - 1 - int(np.floor(np.log10(float(spread))))
    return values.astype(float).round(decimals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("posterior", type=Path, help="a projection of the whole world to 2100")
    world = open_world(parser.parse_args().posterior).thinned(DRAWS_PER_CHAIN)
    world = replace(world, posterior=world.posterior.map(rounded))
    groups = {name: data.to_dict() for name, data in world.groups().items()}
    text = json.dumps(groups, separators=(",", ":"))
    with atomic_path(SHIPPED) as scratch:
        scratch.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"{SHIPPED.name}: {SHIPPED.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
