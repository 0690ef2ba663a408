#!/usr/bin/env bash
# Builds the wheel, installs it far from the checkout (on Python 3.13 if there is one), and runs
# the main job from a read-only copy. Then does the same from a git URL.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"

for python in python3.13 "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.13*/bin/python "$root/.venv/bin/python" python3; do
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && break
done
"$python" -m venv env
env/bin/python --version
env/bin/pip wheel --quiet --no-deps --wheel-dir dist "$root"
env/bin/pip install --quiet -c "$root/constraints.txt" dist/*.whl

package=$(env/bin/python -c 'import bayes_demo; print(bayes_demo.__path__[0])')
chmod -R a-w "$package"
# Root could write there anyway, unless it gives that right up.
as_user=()
setpriv --bounding-set=-dac_override true 2>/dev/null && as_user=(setpriv --bounding-set=-dac_override)
XDG_CACHE_HOME=$work/cache ${as_user[@]+"${as_user[@]}"} env/bin/bayes-demo dates --country Brazil,KOR --seed 1 --out from-wheel
test -s from-wheel/report.html
chmod -R u+w "$package"

env/bin/pip install --quiet --no-deps --force-reinstall "git+file://$root"
env/bin/python -m bayes_demo dates --country Kenya --seed 1 --out from-git >/dev/null
env/bin/bayes-demo report from-wheel/posterior.nc from-git/posterior.nc
