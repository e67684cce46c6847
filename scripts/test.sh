#!/usr/bin/env bash
# Installs conftube in .venv and runs the tests. Arguments go to pytest.
source "$(dirname "$0")/setup.sh"
install test
cd "$root"
# The tests run side by side, so threads that spin while they wait would only slow each other.
OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 exec pytest --quiet --numprocesses auto --dist worksteal "$@"
