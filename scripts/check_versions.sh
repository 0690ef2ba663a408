#!/usr/bin/env bash
# Checks that the pinned versions have wheels for other platforms, and that the main job runs on
# the lowest versions that pyproject.toml declares.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONDONTWRITEBYTECODE # Compiling what is imported is quicker than compiling everything.

for platform in x86_64-pc-windows-msvc x86_64-apple-darwin aarch64-apple-darwin aarch64-unknown-linux-gnu; do
  for python in 3.12 3.13; do
    "$root/run" uv pip compile --quiet pyproject.toml --extra test --constraints constraints.txt \
      --only-binary :all: --python-platform "$platform" --python-version "$python" >/dev/null
    echo "Every pinned version has a wheel for $platform on Python $python."
  done
done

# The oldest releases have no wheels for the newest Python, so this takes the environment's own.
"$root/run" uv venv --quiet --python "${VENV:-$root/.venv}/bin/python" "$work/env"
"$root/run" uv pip install --python "$work/env/bin/python" --resolution lowest-direct \
  --only-binary :all: --requirements pyproject.toml
"$root/run" uv pip install --quiet --python "$work/env/bin/python" --no-deps .

# As on many a laptop: no C compiler, nothing compiled yet, and output in a legacy encoding.
cd "$work"
python=(env -u PYTHONPATH PATH="$work/env/bin" PYTENSOR_FLAGS="base_compiledir=$work/compiled"
  LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0 python)
"${python[@]}" -m bayes_demo dates --country Brazil,CIV --seed 1 --out dates >printed
grep "Côte" printed
"${python[@]}" -m bayes_demo contagion --variant 2 --no-rivals --draws 50 --seed 1 --workers 1 --out contagion >/dev/null
"${python[@]}" - <<'PYTHON'
import arviz as az
import bayes_demo as bd

for run in ("dates", "contagion"):
    print(az.summary(bd.load(f"{run}/posterior.nc").to_arviz(draws=20), round_to=1).head(3))
PYTHON
