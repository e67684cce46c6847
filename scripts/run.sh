#!/usr/bin/env bash
# Installs conftube in .venv and runs it with these arguments.
source "$(dirname "$0")/setup.sh"
install plot
exec conftube "$@"
