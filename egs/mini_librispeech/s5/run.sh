#!/usr/bin/env bash
# Front ends on Mini LibriSpeech, in noise and in rooms. conf/systems lists them, a line each.
# With KALDI_ROOT set, Kaldi trains and decodes; without, the embedded recogniser does.
# Finished systems are kept, so a second run goes on from there.
# shellcheck disable=SC2034,SC2154 # variables are shared with the files sourced below
set -euo pipefail

usage="Usage: $0 [options]
  --corpus <dir>    LibriSpeech, with train-clean-5/ and test-clean/ (downloaded otherwise)
  --noise <dir>     noise recordings (white, pink and brown noise otherwise)
  --rooms <dir>     room impulse responses (simulated ones otherwise)
  --mask-noise <dir>  other noises, for training: stage 4 then makes the shipped mask anew
  --work <dir>      where data/, exp/, scores/ and RESULTS go (here; exp/quick for a quick run)
  --systems <list>  names from conf/systems, with commas (all)
  --models <list>   some of sat,sat_multi,tdnn,tdnn_multi (all that each system lists)
  --halves <list>   what to decode: dev for tuning, test for reporting (dev,test)
  --nj <n>          systems to run at once (all cores)
  --stage <n>       first stage; --stop-stage <n> is the last before the results
  --quick           MFCC and the robust preset on 64 utterances: a check of the scripts
  --lm-weight <n>   in place of each model's default"
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/recipe.sh"
rooms='' systems='' models='' halves=dev,test mask_noise='' stop_stage=4
parse_options "$@"
[[ $halves =~ ^(dev|test|dev,test|test,dev)$ ]] || fail "--halves must be dev, test or dev,test"
[[ $models =~ ^((sat|tdnn)(_multi)?(,|$))*$ ]] || fail "--models takes sat, sat_multi, tdnn and tdnn_multi"
if given quick; then
  systems=${systems:-mfcc,robust}
  if [[ -z $corpus && -d ${KALDI_NSGT_DATA-}/librispeech-sample ]]; then
    corpus=$(realpath "$KALDI_NSGT_DATA/librispeech-sample")
  fi
fi
[[ -z $mask_noise || $mask_noise != "$noise" ]] || fail "--mask-noise must not be the test's --noise"
extras=eval,librispeech
if [[ ${KALDI_ROOT-}$mask_noise ]]; then extras+=,tandem; fi
set_up $extras
settings="$corpus $noise $rooms ${switches[*]}${lm_weight:+ $lm_weight}"
check_settings

# Whether a list with commas has the item. An empty list has all.
has() { [[ -z $1 || ,$1, == *",$2,"* ]]; }

declare -A features
wanted=() baseline=''
while read -r name own_models flags || [[ $name ]]; do
  [[ $name == '#'* || -z $name ]] && continue
  [[ $name =~ ^[A-Za-z0-9_]+$ && $own_models =~ ^((sat|tdnn)(_multi)?(,|$))+$ && $flags ]] ||
    fail "conf/systems: expected a name, models and features, not '$name $own_models $flags'"
  [[ -z ${features[$name]-} ]] || fail "conf/systems has $name twice"
  features[$name]=$flags baseline=${baseline:-$name}
  for model in ${own_models//,/ }; do
    if has "$systems" "$name" && has "$models" "$model"; then wanted+=("$name/$model"); fi
  done
done < <(tr -d '\r' <conf/systems)
for name in ${systems//,/ }; do [[ ${features[$name]-} ]] || fail "conf/systems has no $name"; done
[[ $recogniser == kaldi ]] || wanted=("${wanted[@]/\/sat//mono}")

# train <system>/<model>
train() {
  local model=${1#*/} set=train flags
  [[ $model == *_multi ]] && set=train_multi
  read -ra flags <<<"${features[${1%/*}]}"
  start "$exp/$1" "train_${model%_multi}" $set "${flags[@]}"
}

# decode <folder> <system>/<model>: scores are kept apart from exp/, so that they can be committed.
decode() {
  local model=${2#*/} flags
  read -ra flags <<<"${features[${2%/*}]}"
  "decode_${model%_multi}" "$1" "${flags[@]}"
  times >"$1/.times"
  python local/scores.py "$work" "$1" "${flags[*]}"
}

# run_model <model>: trains and decodes each system that lists it.
run_model() {
  local run half runs=()
  for run in "${wanted[@]}"; do
    if [[ ${run%_multi} == */$1 ]]; then runs+=("$run"); fi
  done
  if [[ $1 == tdnn && ${#runs[@]} != 0 ]]; then train "$baseline/sat" && finish; fi
  for run in "${runs[@]}"; do train "$run"; done
  finish
  for run in "${runs[@]}"; do
    for half in ${halves//,/ }; do start "$exp/$run/$half" decode "$run"; done
  done
  finish
}

# train_mask <model> <flags>...
train_mask() {
  local flags=("${@:2}" --noise "$mask_noise")
  if given quick; then flags+=(--hours 0.1); fi
  [[ -f $1 ]] || kaldi-nsgt train-mask "${flags[@]}" "$data/train" "$1"
}

if begin 0 "corpus" && [[ -z $corpus ]]; then
  url=${OPENSLR_URL:-https://www.openslr.org/resources}
  download "$url/12/test-clean.tar.gz" "$work/data/LibriSpeech" 1
  download "$url/31/train-clean-5.tar.gz" "$work/data/train-clean-5" 1
  ln -sfn ../train-clean-5/train-clean-5 "$work/data/LibriSpeech/train-clean-5"
fi
corpus=${corpus:-$work/data/LibriSpeech}

if begin 1 "data, with noisy and reverberant copies"; then prepare_data --rooms "$rooms"; fi
if begin 2 "Gaussian mixtures"; then run_model "${acoustic_models[0]}"; fi
if [[ $recogniser == kaldi ]] && begin 3 "the neural model"; then run_model tdnn; fi
if [[ $mask_noise ]] && begin 4 "the mask of --preset=enhanced, into $work/exp/mask.npz"; then
  first=$work/exp/mask_first.npz
  train_mask "$first" --config conf/mask_first.conf
  train_mask "$work/exp/mask.npz" --config conf/mask_second.conf --start-from "$first"
fi
echo "Stage 5: results"
write_results
