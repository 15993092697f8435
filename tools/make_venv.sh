#!/usr/bin/env bash
# Makes .venv in the checkout, with the package and the given extras. Quick when that is done.
# Usage: [PYTHON=python3.12] tools/make_venv.sh <extra>[,<extra>...]
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
extras=${1:?name the extras, such as plot,test}
python=${PYTHON:-python3}

stamp=.venv/.installed-$extras
wanted="$PWD $(cat setup.cfg tools/constraints.txt | cksum)"
# An earlier installation with more extras will do. Installing again would remove the programs
# for a moment, from under whatever else is running them.
for earlier in .venv/.installed-*; do
  [[ -f $earlier && $(<"$earlier") == "$wanted" ]] || continue
  for extra in ${extras//,/ }; do
    [[ ,${earlier#*installed-}, == *",$extra,"* ]] || continue 2
  done
  exit 0
done

if [[ ! -x .venv/bin/pip ]]; then
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    { echo "$0: Python 3.11 or later is needed; name it in PYTHON" >&2 && exit 1; }
  "$python" -m venv .venv
fi
echo "Installing kaldi_nsgt[$extras] into $PWD/.venv"
.venv/bin/python -m pip install --quiet --constraint tools/constraints.txt --editable ".[$extras]"
echo "$wanted" >"$stamp"
