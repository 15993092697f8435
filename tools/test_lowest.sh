#!/usr/bin/env bash
# Runs the tests in a new environment that has the lowest version of each dependency in setup.cfg.
# Usage: [PYTHON=python3.12] tools/test_lowest.sh <folder for the environment> [<pytest argument>...]
set -euo pipefail
venv=${1:?name a folder for the environment}
"${PYTHON:-python3}" -m venv "$venv"
venv=$(realpath "$venv")
cd "$(dirname "$(realpath "$0")")/.."

sed -n 's/^ *\([a-z-]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg >"$venv/lowest.txt"
"$venv/bin/pip" install --quiet --constraint "$venv/lowest.txt" \
  --editable '.[dask,eval,lhotse,librispeech,plot,tandem,test]'
PATH=$venv/bin:$PATH pytest --numprocesses auto --maxprocesses 4 --dist worksteal "${@:2}"
