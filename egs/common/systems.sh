# shellcheck shell=bash disable=SC2034,SC2154
# Makes the systems of a recipe's conf/tables, each in a folder under $systems_dir.
# A function make_<way> fills the folder $dir, from the data sets $train and $test. A system's features
# lie in <its folder>/feats/<data set>. The recipe's local/systems.sh has further ways.

# The phone loop's weight. MFCC and the tandem systems did best with it on AN4's held-out speakers.
phone_weight=4

# make_stage <stage> <systems with commas, or all, or quick>
make_stage() {
  local plan name digest train test way rest arguments
  plan=$(python "$common/tables.py" "$1" "$recogniser" "$2")
  while read -r name digest train test way rest; do
    read -ra arguments <<<"$rest"
    if [[ ${name:-wait} == wait ]]; then
      finish
    elif [[ $way == rover ]] && ! has_rover; then
      echo "  SCTK's rover is not installed, so the results leave out $name"
    else
      start "$systems_dir/$name" make_system "$digest" "$train" "$test" "$way" \
        "${arguments[@]/#@/"$systems_dir"/}"
    fi
  done <<<"$plan"
}

# make_system <folder> <digest> <training set> <test set> <way> <argument>...
make_system() {
  dir=$1 train=$3 test=$4
  declare -F "make_$5" >/dev/null || fail "local/systems.sh has no make_$5"
  "make_$5" "${@:6}"
}

# inputs <type> <flag>...: features alone. The file "flags" tells later systems how they were made.
make_inputs() {
  printf '%s\n' "$@" >"$dir/flags"
  for set in "$train" "$test"; do make_feats "$dir/feats/$set" "$data/$set" "$@"; done
}

# pasted_inputs <system>...
make_pasted_inputs() {
  for set in "$train" "$test"; do task paste "$dir/feats/$set" "${@/%//feats/$set}"; done
}

# estimate_warps <data set> <its data, or a part> <model> <states> <type> <flag>...
# make_inputs then finds the warps, and applies them.
estimate_warps() {
  mkdir -p "$dir/feats/$1"
  kaldi-nsgt estimate-warps --nj 1 --single-gaussians --config conf/mfcc.conf --type "${@:5}" \
    "$3" "$2" "ark:$4" "ark,t:$dir/feats/$1/spk2warp"
}

# inputs_warped_like <system with VTLN> <system whose kind of features to make>
# Pasted streams share their warps, or their difference would mostly tell speakers apart.
inputs_warped_like() {
  for set in "$train" "$test"; do
    mkdir -p "$dir/feats/$set"
    cp "$1/feats/$set/spk2warp" "$dir/feats/$set"
  done
  mapfile -t flags <"$2/flags"
  make_inputs "${flags[@]}"
}

# measure_independence <states> <the data directory within each system> <system with VTLN>...
measure_independence() {
  local system curves=()
  for system in "${@:3}"; do curves+=("$(basename "$system" _vtln)" "$system/$2" "ark:$1"); done
  kaldi-nsgt independence --plot "$dir/curves.png" "$dir/curves.json" "${curves[@]}"
}

has_rover() { hash rover || hash sctk || [[ -x ${KALDI_ROOT-}/tools/sctk/bin/rover ]]; } 2>/dev/null

# rover <alpha> <system>...: an alpha below 1 lets confidences count, which two systems need.
make_rover() {
  local members=("${@:2}")
  mkdir "$dir/decode"
  ../../../local/rover.sh --alpha "$1" "$dir/decode/ctm" "${members[@]/%//decode/ctm}"
}

make_phone_language() { prepare_phones "$dir"; }

# net <phone system> <architecture> <phones or states> <inputs> <flag of train-tandem>...
make_net() {
  ln -s "$4/feats" "$dir"
  train_net "$dir" "$dir/feats/$train" "$1" "$2" "$3" "${@:5}" \
    ${net_epochs:+"--max-epochs=$net_epochs"}
  task classify "$dir/decode" "$dir/final.net" "$dir/feats/$test"
}

# shellcheck source=/dev/null
. ./local/systems.sh
