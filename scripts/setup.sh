# Sourced by the other scripts. `install EXTRAS` puts conftube in .venv, and builds it again only
# when its sources have changed.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PATH="$root/.venv/bin:$PATH"

install() (
  cd "$root"
  [ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
  sources=$(find CMakeLists.txt pyproject.toml cmake src_cpp python bindings/fortran -type f \
    ! -name '*.pyc' | sort | xargs cat | cksum)
  if [ "$(cat .venv/sources 2>/dev/null)" != "$sources" ]; then
    echo "Building conftube, which takes a few minutes." >&2
    rm -rf .venv/wheel .venv/extras-*
    .venv/bin/pip wheel --quiet --no-deps --wheel-dir .venv/wheel .
    .venv/bin/pip install --quiet --no-deps --force-reinstall .venv/wheel/*.whl
    echo "$sources" >.venv/sources
  fi
  if [ ! -e ".venv/extras-$1" ]; then
    .venv/bin/pip install --quiet "$(echo .venv/wheel/*.whl)[$1]"
    touch ".venv/extras-$1"
  fi
)
