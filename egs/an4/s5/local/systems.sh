# shellcheck shell=bash disable=SC2154
# The ways in which conf/tables makes a system, beside those of egs/common/systems.sh.

recognise() { monophones "$dir" "$dir/feats/$train" "$dir/feats/$test" "$@"; }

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

# vtln <system>: the test speakers' states come from its decoding, so no transcripts are used.
make_vtln() {
  mapfile -t flags <"$1/flags"
  for set in "$train" "$test"; do
    if [[ $set == "$train" ]]; then states=$1/states.ark; else states=$1/decode/states.ark; fi
    estimate_warps "$set" "$data/$set" "$1/$model" "$states" "${flags[@]}"
  done
  make_inputs "${flags[@]}"
  after_vtln "$dir" "$dir/feats/$train" "$dir/feats/$test" "$1"
}

# hlda <system with VTLN> [<system whose features are pasted to it>]
make_hlda() {
  if [[ ${2-} ]]; then inputs_warped_like "$1" "$2"; fi
  with_hlda "$dir" "$1" "$1/feats" ${2:+"$dir/feats"}
}

# independence <system whose states are the classes> <system with VTLN>...
make_independence() { measure_independence "$1/states.ark" "feats/$train" "${@:2}"; }

# These recognise phones from <inputs>, with deltas.
make_phone_loop() { ln -s "$1/feats" "$dir"; phones "$dir" "$1/feats" 2; }
make_triphone_loop() { triphones "$dir" "$1/feats" 2; }

# commonest <phone system> <its inputs>: aligns the test set, which frame errors are counted against.
make_commonest() { align_test "$dir" "$1" "$2/feats/$test"; }

# tandem <phones or triphones> <net> [<inputs that its features are appended to> <their delta order>]
make_tandem() {
  for set in "$train" "$test"; do
    apply_net "$dir/feats/$set" "$2/feats/$set" "$2" ${3:+--append-to "$3/feats/$set" --delta-order "$4"}
  done
  "$1" "$dir" "$dir/feats" 0
}

# words <phone system> <delta order>
make_words() { as_words "$dir" "$1" "$1/feats" "$2"; }
