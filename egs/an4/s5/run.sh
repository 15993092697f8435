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
  --lhotse          prepare the data through lhotse manifests
  --quick           a few systems on a sixth of the speakers: a check of the scripts
  --dev             test on held-out training speakers, for tuning
  --lm-weight <n>   in place of the recogniser's default"
url=${AN4_URL:-https://github.com/cmusphinx/an4/archive/b567d132.tar.gz}
corpus='' noise='' work='' nj=$(nproc) stage=0 stop_stage=7 lm_weight='' switches=()
while (($#)); do
  case $1 in
    --corpus | --noise | --work) printf -v "${1#--}" %s "$(realpath -m "${2:?$usage}")" && shift ;;
    --nj | --stage | --stop-stage | --lm-weight)
      [[ ${2-} =~ ^[0-9]+$ ]] || { echo "$0: $1 needs a whole number" >&2 && exit 1; }
      name=${1#--}
      printf -v "${name//-/_}" %s "$2" && shift ;;
    --lhotse | --quick | --dev) switches+=("$1") ;;
    --help | -h) echo "$usage" && exit 0 ;;
    *) echo "$usage" >&2 && exit 1 ;;
  esac
  shift
done
given() { [[ " ${switches[*]} " == *" --$1 "* ]]; }

cd "$(dirname "$(realpath "$0")")"
if given quick; then work=${work:-$PWD/exp/quick}; fi
if given dev; then work=${work:-$PWD/exp/dev}; fi
work=${work:-$PWD}
extras=eval,plot
if given lhotse; then extras=eval,lhotse,plot; fi
if ((stage <= 6 && 6 <= stop_stage)); then extras+=,tandem; fi
../../../tools/make_venv.sh "$extras"
recogniser=embedded
if [[ ${KALDI_ROOT-} ]]; then
  recogniser=kaldi
  for name in steps utils; do ln -sfn "$KALDI_ROOT/egs/wsj/s5/$name" "$name"; done
fi
data=$work/data/sets feats=$work/data/feats exp=$work/exp/$recogniser logs=$work/exp/log
settings="$corpus $noise ${switches[*]}${lm_weight:+ $lm_weight}" # what kept results depend on
gaussians='' iterations=24 bandwidths=(40 60 75 100 120) modes=(full adaptive smooth)
if given quick; then gaussians=300 iterations=10 bandwidths=(75) modes=(adaptive); fi
# shellcheck source=/dev/null
. ./path.sh && . ./cmd.sh && . ./local/jobs.sh && . "./local/$recogniser.sh" && . ./local/tandem.sh

begin() { ((stage <= $1 && $1 <= stop_stage)) && echo "Stage $1: $2"; }

# extract <name> <sets> <arguments of make-feats>...
extract() {
  local name=$1 sets=$2 set
  shift 2
  for set in $sets; do start "$feats/$name/$set" make_feats "$data/$set" "$@"; done
}

make_feats() {
  local dir=$1 source=$2
  shift 2
  cp "$source"/{wav.scp,utt2spk,spk2utt,text} "$dir"
  if [[ $1 == plp ]]; then
    steps/make_plp.sh --nj 1 --cmd "$train_cmd" --plp-config conf/mfcc.conf "$dir"
  else
    kaldi-nsgt make-feats --nj 1 --config conf/mfcc.conf --type "$@" "$dir"
  fi
}

# recognise <system> <features> [<train set> [<test set> [plain]]]
recognise() {
  start "$exp/$1" monophones "$feats/$2/${3:-train}" "$feats/$2/${4:-test_noisy}" ${5:+"$5"}
}

if begin 0 "corpus" && [[ -z $corpus && ! -d $work/data/an4 ]]; then
  mkdir -p "$work/data/an4.part"
  curl -fsSL "$url" | tar -xz --strip-components 1 -C "$work/data/an4.part" ||
    { echo "$0: cannot download $url; give the corpus with --corpus" >&2 && exit 1; }
  mv "$work/data/an4.part" "$work/data/an4"
fi
corpus=${corpus:-$work/data/an4}

if [[ -f $data/settings && $(<"$data/settings") != "$settings" ]]; then
  echo "$0: $work holds a run with other settings ($(<"$data/settings")); use another --work" >&2
  exit 1
fi
if begin 1 "data, with noisy copies"; then
  if [[ ! -f $data/settings ]]; then
    python local/prepare_data.py "$corpus" "$data" --noise "$noise" "${switches[@]}"
    echo "$settings" >"$data/settings"
  fi
  start "$exp/language" prepare_recogniser
  finish
fi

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
    curves+=("$name" "$exp/warped/$name/train" "ark:$exp/${name}_vtln/components.ark")
  done
  finish
  for name in "${systems[@]}"; do
    if ! given quick; then start "$exp/${name}_hlda" with_hlda "$exp/${name}_vtln" "$exp/warped/$name"; fi
    if [[ $name != mfcc ]]; then
      start "$exp/mfcc_${name}_hlda" with_hlda "$exp/mfcc_vtln" "$exp/warped"/{mfcc,"$name"}
    fi
  done
  finish
  kaldi-nsgt independence --plot "$exp/independence.png" "$exp/independence.json" "${curves[@]}"
fi

if begin 4 "Shen et al.: trajectory filters, through a changed channel"; then
  filter=$feats/modulation_filter.json
  mkdir -p "$feats"
  [[ -f $filter ]] || kaldi-nsgt estimate-filter --config conf/trajectory.conf "$data/train" "$filter"
  rows=(mfcc "rasta --filter delta" "rasta --filter delta --add-static" "rasta --filter rasta" rasta
    "rasta --filter octave --octave-channels "{1,2,3} "rasta --filter data")
  numbers=({1..9})
  if given quick; then numbers=(1 9); fi
  for row in "${numbers[@]}"; do
    read -ra flags <<<"${rows[row - 1]}"
    if ((row == 9)); then flags+=(--filter-file "$filter"); fi
    extract "shen$row" "train test_channel" "${flags[@]}" --config conf/trajectory.conf
  done
  finish
  for row in "${numbers[@]}"; do recognise "shen$row" "shen$row" train test_channel plain; done
  finish
fi

paste_features() { python local/tasks.py paste "$@"; }

if begin 5 "Potamianos and Maragos: Teager cepstra and frequency estimates"; then
  systems=(teager centroid inst-freq)
  if given quick; then systems=(centroid); fi
  extract mfcc "train test_noisy" mfcc
  for name in "${systems[@]}"; do
    # 13 bands, so that each stream has MFCC's size.
    flags=(moments --estimator "$name" --num-mel-bins 13)
    if [[ $name == teager ]]; then flags=(teager); fi
    extract "$name" "train test_noisy" "${flags[@]}"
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
    recognise "mfcc_$name" "mfcc_$name"
  done
  finish
fi

if begin 6 "Kubo et al. and Tüske et al.: tandem nets"; then tandem_stage; fi

pncc_features() { python local/make_pncc.py "$@"; }

if begin 7 "the robust preset"; then
  robust="--preset robust" narrow="--sample-frequency 8000 --allow-downsample=true"
  declare -A variants=([mfcc]=mfcc [nsgt_robust]="nsgt $robust")
  if ! given quick; then
    variants+=([mfcc_robust]="mfcc $robust" [nsgt_robust_unwarped]="nsgt $robust --f0-warp 0"
      [mfcc_8k]="mfcc $narrow" [nsgt_robust_8k]="nsgt $robust $narrow")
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
  finish
  for name in "${systems[@]}"; do recognise "$name" "$name"; done
  finish
fi

echo "Stage 8: results"
python local/write_results.py "$work" >"$work/RESULTS.part"
mv "$work/RESULTS.part" "$work/RESULTS"
echo "See $work/RESULTS"
