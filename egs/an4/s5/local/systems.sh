# shellcheck shell=bash disable=SC2154
# The ways in which conf/tables makes a system. Each fills the folder $dir, from the data sets $train
# and $test. A system's features lie in <its folder>/feats/<data set>.

# The phone loop's weight. MFCC and the tandem systems did best with it on held-out speakers.
# shellcheck disable=SC2034
phone_weight=4

# make_system <folder> <digest> <training set> <test set> <way> <argument>...
make_system() {
  dir=$1 train=$3 test=$4
  declare -F "make_$5" >/dev/null || fail "local/systems.sh has no make_$5"
  "make_$5" "${@:6}"
}

recognise() { monophones "$dir" "$dir/feats/$train" "$dir/feats/$test" "$@"; }

# inputs <type> <flag>...: features alone. The file "flags" tells later systems how they were made.
make_inputs() {
  printf '%s\n' "$@" >"$dir/flags"
  for set in "$train" "$test"; do make_feats "$dir/feats/$set" "$data/$set" "$@"; done
}

# pasted_inputs <system>...
make_pasted_inputs() {
  for set in "$train" "$test"; do task paste "$dir/feats/$set" "${@/%//feats/$set}"; done
}

# These train monophones on such features.
make_features() { make_inputs "$@"; recognise; }
make_pasted() { make_pasted_inputs "$@"; recognise; }
make_trajectories() { make_inputs "$@" --config conf/trajectory.conf; recognise plain; }

# data_driven <exponent>
make_data_driven() {
  kaldi-nsgt estimate-filter --config conf/trajectory.conf --exponent "$1" "$data/$train" "$dir/filter.json"
  make_trajectories rasta --filter data --filter-file "$dir/filter.json"
}

make_adapted_mask() {
  kaldi-nsgt train-mask --hours 4 --use-gpu=false "$data/$train" "$dir/mask.npz"
  make_features nsgt --mask "$dir/mask.npz"
}

make_pncc() {
  for set in "$train" "$test"; do python local/make_pncc.py "$dir/feats/$set" "$data/$set"; done
  recognise
}

make_rnnoise() {
  for set in "$train" "$test"; do
    python "$common/peers.py" rnnoise "$data/$set" "$dir/audio_$set"
    make_feats "$dir/feats/$set" "$dir/audio_$set" mfcc
  done
  recognise
}

has_rover() { hash rover || hash sctk || [[ -x ${KALDI_ROOT-}/tools/sctk/bin/rover ]]; } 2>/dev/null

# rover <alpha> <system>...: an alpha below 1 lets confidences count, which two systems need.
make_rover() {
  local members=("${@:2}")
  mkdir "$dir/decode"
  ../../../local/rover.sh --alpha "$1" "$dir/decode/ctm" "${members[@]/%//decode/ctm}"
}

# vtln <system>: the test speakers' states come from its decoding, so no transcripts are used.
make_vtln() {
  mapfile -t flags <"$1/flags"
  for set in "$train" "$test"; do
    if [[ $set == "$train" ]]; then states=$1/states.ark; else states=$1/decode/states.ark; fi
    mkdir -p "$dir/feats/$set"
    kaldi-nsgt estimate-warps --nj 1 --single-gaussians --config conf/mfcc.conf --type "${flags[@]}" \
      "$1/$model" "$data/$set" "ark:$states" "ark,t:$dir/feats/$set/spk2warp"
  done
  make_inputs "${flags[@]}"
  after_vtln "$dir" "$dir/feats/$train" "$dir/feats/$test" "$1"
}

# hlda <system with VTLN> [<system whose features are pasted to it>]
make_hlda() {
  if [[ ${2-} ]]; then
    # Pasted streams share their warps, or their difference would mostly tell speakers apart.
    for set in "$train" "$test"; do
      mkdir -p "$dir/feats/$set"
      cp "$1/feats/$set/spk2warp" "$dir/feats/$set"
    done
    mapfile -t flags <"$2/flags"
    make_inputs "${flags[@]}"
  fi
  with_hlda "$dir" "$1" "$1/feats" ${2:+"$dir/feats"}
}

# independence <system whose states are the classes> <system with VTLN>...
make_independence() {
  local system curves=()
  for system in "${@:2}"; do
    curves+=("$(basename "$system" _vtln)" "$system/feats/$train" "ark:$1/states.ark")
  done
  kaldi-nsgt independence --plot "$dir/curves.png" "$dir/curves.json" "${curves[@]}"
}

make_phone_language() { prepare_phones "$dir"; }

# These recognise phones from <inputs>, with deltas.
make_phone_loop() { ln -s "$1/feats" "$dir"; phones "$dir" "$1/feats" 2; }
make_triphone_loop() { triphones "$dir" "$1/feats" 2; }

# commonest <phone system> <its inputs>: aligns the test set, which frame errors are counted against.
make_commonest() { align_test "$dir" "$1" "$2/feats/$test"; }

# net <phone system> <architecture> <phones or states> <inputs> <flag of train-tandem>...
make_net() {
  ln -s "$4/feats" "$dir"
  train_net "$dir" "$dir/feats/$train" "$1" "$2" "$3" "${@:5}" ${epochs:+"--max-epochs=$epochs"}
  task classify "$dir/decode" "$dir/final.net" "$dir/feats/$test"
}

# tandem <phones or triphones> <net> [<inputs that its features are appended to> <their delta order>]
make_tandem() {
  for set in "$train" "$test"; do
    apply_net "$dir/feats/$set" "$2/feats/$set" "$2" ${3:+--append-to "$3/feats/$set" --delta-order "$4"}
  done
  "$1" "$dir" "$dir/feats" 0
}

# words <phone system> <delta order>
make_words() { as_words "$dir" "$1" "$1/feats" "$2"; }
