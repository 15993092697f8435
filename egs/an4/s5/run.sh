#!/usr/bin/env bash
# The experiments of five papers on AN4. With KALDI_ROOT set, Kaldi trains and decodes; without,
# the embedded recogniser does. Finished systems are kept, so a second run goes on from there.
# shellcheck disable=SC2034,SC2154 # variables are shared with the files sourced below
set -euo pipefail

usage="Usage: $0 [options]
  --corpus <dir>    AN4, with etc/ and wav/ (downloaded otherwise)
  --noise <dir>     noise recordings (white, pink and brown noise otherwise)
  --work <dir>      where data/, exp/ and RESULTS go (here; exp/quick or exp/dev with those flags)
  --nj <n>          systems to run at once (all cores)
  --stage <n>       first stage; --stop-stage <n> is the last before the results
  --skip <pattern>  leave out the tasks whose names match this regular expression
  --lhotse          prepare the data through lhotse manifests
  --quick           a few systems on a sixth of the speakers: a check of the scripts
  --dev             test on held-out training speakers, for tuning
  --lm-weight <n>   in place of the recogniser's default"
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/recipe.sh"
stop_stage=8
parse_options "$@"
extras=eval,plot
if given lhotse; then extras=eval,lhotse,plot; fi
if runs_stage 6 || runs_stage 7; then extras+=,tandem; fi
if given dev; then work=${work:-$(dirname "$(realpath "$0")")/exp/dev}; fi
gaussians='' iterations=24 bandwidths=(40 60 75 100 120) modes=(full adaptive smooth)
if given quick; then gaussians=300 iterations=10 bandwidths=(75) modes=(adaptive); fi
set_up "$extras"
feats=$work/data/feats
settings="$corpus $noise ${switches[*]}${lm_weight:+ $lm_weight}"
check_settings
# shellcheck source=/dev/null
. ./local/rover.sh && . ./local/tandem.sh

# extract <name> <sets> <arguments of make-feats>...
extract() {
  local name=$1 sets=$2 set
  shift 2
  for set in $sets; do start "$feats/$name/$set" make_feats "$data/$set" "$@"; done
}

# recognise <system> <features> [<train set> [<test set> [plain]]]
recognise() {
  start "$exp/$1" monophones "$feats/$2/${3:-train}" "$feats/$2/${4:-test_noisy}" ${5:+"$5"}
}

if begin 0 "corpus" && [[ -z $corpus ]]; then
  download "${AN4_URL:-https://github.com/cmusphinx/an4/archive/b567d132.tar.gz}" "$work/data/an4" 1
fi
corpus=${corpus:-$work/data/an4}

if begin 1 "data, with noisy copies"; then prepare_data; fi

if begin 2 "Tüske et al.: NSGT in noise, with clean and multi-condition training"; then
  sets="train train_multi test_noisy"
  systems=(mfcc gammatone "${bandwidths[@]/#/nsgt}")
  extract mfcc "$sets" mfcc
  extract gammatone "$sets" gammatone
  for hertz in "${bandwidths[@]}"; do extract "nsgt$hertz" "$sets" nsgt --bandwidth "$hertz"; done
  if [[ $recogniser == kaldi ]]; then extract plp "$sets" plp && systems+=(plp); fi
  finish
  for name in "${systems[@]}"; do
    recognise "$name" "$name"
    if ! given quick; then recognise "${name}_multi" "$name" train_multi; fi
  done
  finish
  for training in '' _multi; do
    if given quick && [[ $training ]]; then continue; fi
    rover "rover_three$training" {mfcc,nsgt75,gammatone}"$training"
    rover "rover_all$training" "${systems[@]/%/$training}"
    # Two systems cannot outvote each other, so this needs the confidences of lattices.
    if [[ $recogniser == kaldi ]]; then alpha=0.5 rover "rover_two$training" {mfcc,nsgt75}"$training"; fi
  done
fi

# warped <folder> <system before VTLN> <set> <arguments of make-feats>...
warped() {
  local dir=$1 base=$exp/$2 set=$3 states=states.ark
  shift 3
  [[ $set == train ]] || states=decode/states.ark # from a first pass: no transcripts are used
  kaldi-nsgt estimate-warps --nj 1 --single-gaussians --config conf/mfcc.conf --type "$@" \
    "$base/$model" "$data/$set" "ark:$base/$states" "ark,t:$dir/spk2warp"
  make_feats "$dir" "$data/$set" "$@"
}

# with_warps <folder> <folder with spk2warp> <set> <arguments of make-feats>...
with_warps() {
  cp "$2/spk2warp" "$1"
  make_feats "$1" "$data/$3" "${@:4}"
}

if begin 3 "Garau and Renals: STRAIGHT, VTLN and HLDA"; then
  declare -A types=([mfcc]=mfcc)
  for mode in "${modes[@]}"; do types[straight_$mode]="straight --mode $mode"; done
  systems=(mfcc "${modes[@]/#/straight_}")
  # shellcheck disable=SC2086 # a type with its flags
  for name in "${systems[@]}"; do extract "$name" "train test_noisy" ${types[$name]}; done
  finish
  for name in "${systems[@]}"; do recognise "$name" "$name"; done
  finish
  for name in "${systems[@]}"; do
    # shellcheck disable=SC2086
    for set in train test_clean; do start "$exp/warped/$name/$set" warped "$name" $set ${types[$name]}; done
  done
  finish
  curves=()
  for name in "${systems[@]}"; do
    start "$exp/${name}_vtln" after_vtln "$exp/warped/$name"/{train,test_clean} "$exp/$name"
    # All front ends are measured on MFCC's states.
    curves+=("$name" "$exp/warped/$name/train" "ark:$exp/mfcc/states.ark")
    [[ $name == mfcc ]] && continue
    # Pasted streams share MFCC's warps, or their difference would mostly tell speakers apart.
    for set in train test_clean; do
      # shellcheck disable=SC2086
      start "$exp/mfcc_warps/$name/$set" with_warps "$exp/warped/mfcc/$set" $set ${types[$name]}
    done
  done
  finish
  for name in "${systems[@]}"; do
    if ! given quick; then start "$exp/${name}_hlda" with_hlda "$exp/${name}_vtln" "$exp/warped/$name"; fi
    if [[ $name != mfcc ]]; then
      start "$exp/mfcc_${name}_hlda" with_hlda "$exp/mfcc_vtln" "$exp/warped/mfcc" "$exp/mfcc_warps/$name"
    fi
  done
  finish
  kaldi-nsgt independence --plot "$exp/independence.png" "$exp/independence.json" "${curves[@]}"
fi

if begin 4 "Shen et al.: trajectory filters, through a changed channel"; then
  declare -A exponents=([9]=1 [11]=0.25) # of the data-driven filters, by row
  rows=(mfcc "rasta --filter delta" "rasta --filter delta --add-static" "rasta --filter rasta" rasta
    "rasta --filter octave --octave-channels "{1,2,3} "rasta --filter data" "mfcc --subtract-mean=true"
    "rasta --filter data")
  numbers=({1..11})
  if given quick; then numbers=(1 9); fi
  for row in "${numbers[@]}"; do
    read -ra flags <<<"${rows[row - 1]}"
    if [[ ${exponents[$row]-} ]]; then
      filter=$feats/modulation_filter_$row.json
      mkdir -p "$feats"
      [[ -f $filter ]] || kaldi-nsgt estimate-filter --config conf/trajectory.conf \
        --exponent "${exponents[$row]}" "$data/train" "$filter"
      flags+=(--filter-file "$filter")
    fi
    extract "shen$row" "train test_channel" "${flags[@]}" --config conf/trajectory.conf
  done
  finish
  for row in "${numbers[@]}"; do recognise "shen$row" "shen$row" train test_channel plain; done
  finish
fi

paste_features() { task paste "$@"; }

if begin 5 "Potamianos and Maragos: Teager cepstra and frequency estimates"; then
  systems=(teager centroid inst-freq)
  if given quick; then systems=(centroid); fi
  extract mfcc "train test_noisy" mfcc
  for name in "${systems[@]}"; do
    # 13 bands, so that each stream has MFCC's size.
    flags=(moments --estimator "$name" --num-mel-bins 13)
    if [[ $name == teager ]]; then flags=(teager); fi
    extract "$name" "train test_noisy" "${flags[@]}"
    if [[ $name != teager ]]; then extract "${name}_c0_c1" "train test_noisy" "${flags[@]}" --append-ceps 2; fi
  done
  finish
  for name in "${systems[@]}"; do
    for set in train test_noisy; do
      start "$feats/mfcc_$name/$set" paste_features "$feats"/{mfcc,"$name"}/$set
    done
  done
  finish
  recognise mfcc mfcc
  for name in "${systems[@]}"; do
    if ! given quick; then recognise "$name" "$name"; fi
    if [[ $name != teager ]]; then recognise "${name}_c0_c1" "${name}_c0_c1"; fi
    recognise "mfcc_$name" "mfcc_$name"
  done
  finish
fi

if begin 6 "Kubo et al. and Tüske et al.: tandem nets"; then tandem_stage; fi

pncc_features() { python local/make_pncc.py "$@"; }

rnnoise_features() {
  python "$common/peers.py" rnnoise "$2" "$1/audio"
  make_feats "$1" "$1/audio" mfcc
}

adapted_mask() { kaldi-nsgt train-mask --hours 4 --use-gpu=false "$data/train" "$1/mask.npz"; }

if begin 7 "the presets"; then
  robust="--preset robust" enhanced="--preset enhanced"
  narrow="--sample-frequency 8000 --allow-downsample=true"
  both_trainings=(mfcc nsgt_robust nsgt_enhanced)
  declare -A variants=([mfcc]=mfcc [nsgt_robust]="nsgt $robust" [nsgt_enhanced]="nsgt $enhanced")
  if ! given quick; then
    variants+=([mfcc_robust]="mfcc $robust" [nsgt_robust_unwarped]="nsgt $robust --f0-warp 0"
      [mfcc_8k]="mfcc $narrow" [nsgt_robust_8k]="nsgt $robust $narrow"
      [nsgt_robust_online]="nsgt $robust --online=true" [mfcc_enhanced]="mfcc $enhanced"
      [nsgt_enhanced_online]="nsgt $enhanced --online=true" [nsgt_enhanced_8k]="nsgt $enhanced $narrow"
      [nsgt_enhanced_unwarped]="nsgt $enhanced --f0-warp 0"
      [nsgt_adapted]="nsgt --mask $exp/mask_adapted/mask.npz")
    start "$exp/mask_adapted" adapted_mask
    finish
    # shellcheck disable=SC2086 # a type with its flags
    for name in "${both_trainings[@]}"; do extract "$name" train_multi ${variants[$name]}; done
  fi
  systems=("${!variants[@]}")
  # shellcheck disable=SC2086 # a type with its flags
  for name in "${systems[@]}"; do extract "$name" "train test_noisy" ${variants[$name]}; done
  if ! given quick && python -c 'import spafe' 2>/dev/null; then
    for set in train test_noisy; do start "$feats/pncc/$set" pncc_features "$data/$set"; done
    systems+=(pncc)
  else
    echo "  The results leave out PNCC, which needs a full run and .venv/bin/pip install spafe"
  fi
  if ! given quick && python -c 'import pyrnnoise' 2>/dev/null; then
    for set in train test_noisy; do start "$feats/rnnoise/$set" rnnoise_features "$data/$set"; done
    systems+=(rnnoise)
  else
    echo "  The results leave out RNNoise, which needs a full run and .venv/bin/pip install pyrnnoise"
  fi
  finish
  for name in "${systems[@]}"; do recognise "$name" "$name"; done
  if ! given quick; then
    for name in "${both_trainings[@]}"; do recognise "${name}_multi" "$name" train_multi; done
  fi
  finish
fi

if begin 8 "Tüske et al. as published: magnitudes at 8 kHz, and table 7"; then
  [[ -d $data/test_narrow ]] || fail "$data has no 8 kHz sets; remove it, and start from stage 1"
  kinds=(mfcc nsgt gammatone) integrations=(magnitude power)
  if given quick; then kinds=(mfcc nsgt) integrations=(magnitude); fi
  systems=()
  for type in "${kinds[@]}"; do
    for integration in "${integrations[@]}"; do
      [[ $type-$integration == gammatone-power ]] && continue
      systems+=("narrow_${type}_$integration")
      extract "${systems[-1]}" "train_narrow test_narrow" "$type" --integration "$integration" \
        --config conf/narrow.conf
    done
  done
  finish
  for name in "${systems[@]}"; do recognise "$name" "$name" train_narrow test_narrow; done
  finish
  if ! given quick; then
    sets="train test_noisy"
    extract mfcc "$sets" mfcc
    extract auditory "$sets" gammatone --filter-bank auditory
    extract nsgt_magnitude "$sets" nsgt --integration magnitude
    systems=(mfcc auditory)
    if [[ $recogniser == kaldi ]]; then extract plp "$sets" plp && systems+=(plp); fi
    finish
    for name in "${systems[@]}" nsgt_magnitude; do recognise "$name" "$name"; done
    finish
    if [[ $recogniser == kaldi ]]; then rover rover_standard "${systems[@]}"; fi
    rover rover_published "${systems[@]}" nsgt_magnitude
  fi
fi

echo "Stage 9: results"
write_results
