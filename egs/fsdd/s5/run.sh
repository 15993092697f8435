#!/usr/bin/env bash
# Magnitude NSGT on spoken digits at 8 kHz, the kind of task on which Tüske et al. (2012) found
# their gain in noise. The embedded recogniser trains and decodes.
# shellcheck disable=SC2034,SC2154 # variables are shared with the file sourced below
set -euo pipefail

usage="Usage: $0 [options]
  --corpus <dir>    the Free Spoken Digit Dataset, with recordings/ (downloaded otherwise)
  --noise <dir>     noise recordings (white, pink and brown noise otherwise)
  --work <dir>      where data/, exp/ and RESULTS go (here)
  --nj <n>          systems to run at once (all cores)"
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/recipe.sh"
parse_options "$@"
enter_recipe eval

if [[ -z $corpus ]]; then
  corpus=$work/data/fsdd
  download "${FSDD_URL:-https://github.com/Jakobovski/free-spoken-digit-dataset/archive/26eb9aaf.tar.gz}" "$corpus" 1
fi
python local/prepare_data.py "$corpus" "$work/data"
kaldi-nsgt compare --nj "$nj" --lexicon conf/lexicon.txt --feat-config conf/magnitudes.conf \
  --gaussians 600 --iterations 14 --noise "${noise:-white,pink,brown}" --snrs 5,0,-5 \
  "$work"/data/{train,test} "$work/exp" nsgt
{
  echo "Isolated digits at 8 kHz, $(wc -l <"$work/data/test/text") test words. Both systems integrate magnitudes."
  echo "The test speakers are the training speakers, saying other takes. Written by run.sh; do not edit."
  echo
  cat "$work/exp/results.txt"
} >"$work/RESULTS"
echo "See $work/RESULTS"
