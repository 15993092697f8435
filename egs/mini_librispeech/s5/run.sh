#!/usr/bin/env bash
# Front ends on Mini LibriSpeech, in noise and in rooms. conf/systems lists them, a line each.
# conf/enhancers lists enhancers of the audio, for models that stay as they are.
# conf/tables lists the papers' own experiments, on clean speech, which need Kaldi.
# With KALDI_ROOT set, Kaldi trains and decodes; without, the embedded recogniser does.
# Finished systems are kept, so a second run goes on from there.
# shellcheck disable=SC2034,SC2154 # variables are shared with the files sourced below
set -euo pipefail

usage="Usage: $0 [options]
  --corpus <dir>    LibriSpeech, with train-clean-5/ and test-clean/ (downloaded otherwise)
  --noise <dir>     noise recordings (white, pink and brown noise otherwise)
  --rooms <dir>     room impulse responses (simulated ones otherwise)
  --mask-noise <dir>  other noises, for training: stage 4 then makes --mask=enhanced anew
  --mask-speech <dir>  more speech, for training: stage 4 then makes --mask=enhanced2 instead
  --work <dir>      where data/, exp/, scores/ and RESULTS go (here; exp/quick for a quick run)
  --systems <list>  names from conf/systems, with commas (all)
  --enhancers <list>  names from conf/enhancers, with commas (all)
  --papers <list>   names from conf/tables, with commas, or all (all). Giving some of these three
                    options leaves out the lists of the others
  --models <list>   some of sat,sat_multi,tdnn,tdnn_multi,pocketsphinx,wav2vec2,whisper_tiny and
                    whisper_base (all that each line lists)
  --halves <list>   what to decode: dev for tuning, test for reporting (dev,test)
  --nj <n>          systems to run at once (all cores)
  --stage <n>       first stage; --stop-stage <n> is the last before the results
  --quick           MFCC, the robust preset and the enhancer on 64 utterances: a check of the scripts
  --lm-weight <n>   in place of each model's default"
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/recipe.sh"
rooms='' systems='' enhancers='' papers='' models='' halves=dev,test mask_noise='' mask_speech='' stop_stage=7
pretrained=pocketsphinx,wav2vec2,whisper_tiny,whisper_base
parse_options "$@"
[[ $halves =~ ^(dev|test|dev,test|test,dev)$ ]] || fail "--halves must be dev, test or dev,test"
[[ $models =~ ^(((sat|tdnn)(_multi)?|${pretrained//,/|})(,|$))*$ ]] ||
  fail "--models takes some of sat,sat_multi,tdnn,tdnn_multi,$pretrained"
if given quick; then
  [[ $systems$enhancers$papers ]] || systems=mfcc,robust enhancers=raw,limit_40dB
  [[ $papers != all ]] || papers=quick
  models=${models:-sat,sat_multi,tdnn,tdnn_multi}
  if [[ -z $corpus && -d ${KALDI_NSGT_DATA-}/librispeech-sample ]]; then
    corpus=$(realpath "$KALDI_NSGT_DATA/librispeech-sample")
  fi
fi
[[ -z $mask_noise || $mask_noise != "$noise" ]] || fail "--mask-noise must not be the test's --noise"
[[ -z $mask_speech || $mask_noise ]] || fail "--mask-speech needs --mask-noise"

# Whether a list with commas has the item. An empty list has all.
has() { [[ -z $1 || ,$1, == *",$2,"* ]]; }

[[ -z $papers || ${KALDI_ROOT-} ]] || fail "--papers needs Kaldi; set KALDI_ROOT, as in docs/kaldi.md"
if [[ $systems$enhancers$papers ]]; then
  systems=${systems:-,} enhancers=${enhancers:-,}
elif [[ ${KALDI_ROOT-} ]]; then
  papers=all
fi
extras=eval,librispeech
if [[ $enhancers != , ]] && { ! given quick || [[ $models =~ ${pretrained//,/|} ]]; }; then
  extras+=,pretrained
fi
if [[ ${KALDI_ROOT-}$mask_noise ]]; then extras+=,tandem; fi
if [[ $papers ]]; then extras+=,plot; fi
set_up $extras
settings="$corpus $noise $rooms ${switches[*]}${lm_weight:+ $lm_weight}"
check_settings

declare -A features commands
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

unchanged=() # as <enhancer>/<model>/<half>
while read -r name own_halves own_models command || [[ $name ]]; do
  [[ $name == '#'* || -z $name ]] && continue
  [[ $name =~ ^[A-Za-z0-9_]+$ && $own_halves =~ ^((dev|test)(,|$))+$ && $command ]] ||
    fail "conf/enhancers: expected a name, halves, recognisers and a command in the line of $name"
  [[ -z ${features[$name]-} && ${commands[$name]-$command} == "$command" ]] ||
    fail "conf/ gives the name $name two meanings"
  commands[$name]=$command own_models=${own_models/pretrained/$pretrained}
  for half in ${own_halves//,/ }; do
    for model in ${own_models//,/ }; do
      if has "$enhancers" "$name" && has "$models" "$model" && has "$halves" "$half"; then
        unchanged+=("$name/$model/$half")
      fi
    done
  done
done < <(tr -d '\r' <conf/enhancers)
for name in ${enhancers//,/ }; do [[ ${commands[$name]-} ]] || fail "conf/enhancers has no $name"; done
if [[ $recogniser != kaldi ]]; then
  wanted=("${wanted[@]/\/sat//mono}") unchanged=("${unchanged[@]/\/sat//mono}")
fi

# train <system>/<model>
train() {
  local model=${1#*/} set=train flags
  [[ $model == *_multi ]] && set=train_multi
  read -ra flags <<<"${features[${1%/*}]}"
  start "$exp/$1" "train_${model%_multi}" $set "${flags[@]}"
}

# decode <folder> <system>/<model> <data> <description>
# Scores are kept apart from exp/, so that they can be committed.
decode() {
  local model=${2#*/} flags
  read -ra flags <<<"${features[${2%/*}]}"
  if has "$pretrained" "$model"; then
    python local/pretrained.py "$model" "$data/${1##*/}_clean" "$3" "$1/ctm"
  else
    "decode_${model%_multi}" "$1" "$exp/$2" "$3" "${flags[@]}"
  fi
  times >"$1/.times"
  python local/scores.py "$work" "$1" "${*:4}"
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
    for half in ${halves//,/ }; do
      start "$exp/$run/$half" decode "$run" "$data/$half" "${features[${run%/*}]}"
    done
  done
  finish
}

# enhanced_audio <folder> <half> <command of conf/enhancers>...: the data directory <folder>/data.
enhanced_audio() {
  case $3 in
    none) ln -s "$data/$2" "$1/data" ;;
    enhance) kaldi-nsgt enhance --nj 1 "${@:4}" "$data/$2" "$1/data" ;;
    *) python "$common/peers.py" "$3" "$data/$2" "$1/data" ;;
  esac
}

# run_unchanged <models, with commas>: the enhancers in front of those of them that they list.
run_unchanged() {
  local run name model half command runs=() started=,
  for run in "${unchanged[@]}"; do
    IFS=/ read -r name model half <<<"$run"
    has "$1" "${model%_multi}" || continue
    runs+=("$run")
    if [[ $model == tdnn* ]]; then train "$baseline/sat" && finish; fi
    if ! has "$pretrained" "$model"; then train "$baseline/$model" && finish; fi
    has "$started" "$name/$half" && continue
    started+=$name/$half,
    read -ra command <<<"${commands[$name]}"
    start "$exp/$name/audio_$half" enhanced_audio "$half" "${command[@]}"
  done
  finish
  for run in "${runs[@]}"; do
    IFS=/ read -r name model half <<<"$run"
    start "$exp/$run" decode "$baseline/$model" "$exp/$name/audio_$half/data" "${commands[$name]}"
  done
  finish
}

# train_mask <data> <model> <flags>...
train_mask() {
  local flags=("${@:3}" --noise "$mask_noise")
  if given quick; then flags+=(--hours 0.1); fi
  [[ -f $2 ]] || kaldi-nsgt train-mask "${flags[@]}" "$1" "$2"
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
if [[ $mask_speech ]] && begin 4 "the mask enhanced2, into $work/exp/mask2.npz"; then
  python local/mask_speech.py "$data/train" "$mask_speech" "$data/mask_speech"
  train_mask "$data/mask_speech" "$work/exp/mask2.npz" --config conf/mask_third.conf
elif [[ $mask_noise ]] && begin 4 "the mask of --preset=enhanced, into $work/exp/mask.npz"; then
  first=$work/exp/mask_first.npz
  train_mask "$data/train" "$first" --config conf/mask_first.conf
  train_mask "$data/train" "$work/exp/mask.npz" --config conf/mask_second.conf --start-from "$first"
fi
if begin 5 "those models, not retrained, on enhanced audio"; then
  run_unchanged "$(IFS=, && echo "${acoustic_models[*]}")"
fi
if begin 6 "recognisers that others trained, on enhanced audio"; then run_unchanged $pretrained; fi
if [[ $papers ]] && begin 7 "the papers' experiments"; then
  [[ -d $data/test_papers ]] || fail "$data is from an earlier version; remove it, and run again"
  systems_dir=$exp/papers
  # shellcheck source=/dev/null
  . "$common/systems.sh"
  train "$baseline/sat" && finish
  make_stage 7 "$papers"
  write_results write_papers.py RESULTS.papers
fi
echo "Stage 8: results"
write_results write_results.py RESULTS
