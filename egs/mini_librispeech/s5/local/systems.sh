# shellcheck shell=bash disable=SC2034,SC2154
# The ways in which conf/tables makes a system, beside those of egs/common/systems.sh. They need Kaldi.
#
# No system aligns the speech anew. All take the alignments of the baseline's SAT model, and all
# triphones take its tree and its graph too, so that systems differ only in their features.

sat=$exp/$baseline/sat
word_lang=$systems_dir/phone_language/words phone_lang=$systems_dir/phone_language/phones
triphone_gaussians=15000 monophone_gaussians=4000 iterations=11
warp_utterances=10 # of each speaker: about two minutes, which are plenty for one factor
if given quick; then
  triphone_gaussians=1500 monophone_gaussians=600 iterations=8 net_epochs=4 warp_utterances=2
fi

# retrain <folder> <data> <alignments> <language> <Gaussians> <delta order> [plain]
# A model of other features, on the same tree and alignments. plain is without normalisation.
retrain() {
  local dir=$1 cmvn=--norm-vars=true leaves
  [[ ${7-} ]] && cmvn=--norm-means=false
  own_copy "$2" "$dir/train"
  cp "$3"/{tree,ali.1.gz} "$dir"
  leaves=$(tree-info "$dir/tree" | awk '/num-pdfs/ { print $2 }')
  gmm-init-model-flat "$dir/tree" "$4/topo" "$dir/1.mdl" \
    "ark:head -n 10 $2/feats.scp | add-deltas --delta-order=$6 scp:- ark:- |"
  # From stage 1 on, Kaldi's step leaves the tree and the alignments as they are.
  steps/train_deltas.sh --cmd "$train_cmd" --stage 1 --realign-iters '' --cmvn-opts $cmvn \
    --delta-opts "--delta-order=$6" --num-iters "$iterations" --max-iter-inc $((iterations * 2 / 3)) \
    "$leaves" "$5" "$dir/train" "$4" "$3" "$dir"
}

# words <features> <delta order> [plain]: triphones, which recognise words.
words() {
  retrain "$dir" "$1/$train" "$sat" "$lang" "$triphone_gaussians" "${@:2}"
  ln -s "$sat/graph" "$dir"
  own_copy "$1/$test" "$dir/test"
  decode_gmm "$dir" "$dir/test"
}

# phones <features> <delta order> <alignments>: monophones, which recognise phones in a free loop.
phones() {
  retrain "$dir" "$1/$train" "$3" "$word_lang" "$monophone_gaussians" "$2"
  own_copy "$1/$test" "$dir/test"
  decode_phones "$dir" "$dir/test"
}

# alignments <MFCC's inputs> <phone language>: the SAT model's alignments, as monophone states.
# Those of the test set, in decode/, are only for counting frame errors and for speaker independence.
make_alignments() {
  own_copy "$1/feats/$test" "$dir/test"
  steps/align_fmllr.sh "${one_job[@]}" "$dir/test" "$lang" "$sat" "$dir/sat_test"
  awk 'NR == FNR { number[$1] = $2; next }
       $1 !~ /^(#|<eps>)/ { sub(/_[BEIS]$/, "", $1); print $2, number[$1] }' \
    "$word_lang/phones.txt" "$lang/phones.txt" >"$dir/phone_map"
  gmm-init-mono --shared-phones="$word_lang/phones/sets.int" "$word_lang/topo" 39 "$dir"/{final.mdl,tree}
  cp "$word_lang/phones.txt" "$sat/num_jobs" "$dir"
  mkdir "$dir/decode"
  as_monophones "$sat" | gzip -c >"$dir/ali.1.gz"
  as_monophones "$dir/sat_test" >"$dir/decode/ali"
  ali-to-phones --per-frame "$dir/final.mdl" "ark:$dir/decode/ali" "ark,t:$dir/decode/classes"
  ali-to-pdf "$dir/final.mdl" "ark:gunzip -c $dir/ali.1.gz | cat - $dir/decode/ali |" "ark:$dir/states.ark"
}

as_monophones() {
  convert-ali --phone-map="$dir/phone_map" "$sat/final.mdl" "$dir"/{final.mdl,tree} \
    "ark:gunzip -c $1/ali.1.gz |" ark:-
}

# features <type> <flag>...
make_features() { make_inputs "$@"; words "$dir/feats" 2; }

# triphones <inputs>
make_triphones() { words "$1/feats" 2; }

# vtln <first pass> <type> <flag>...: the test speakers' states come from the first pass's decoding,
# so no transcripts are used. Each warp is the likeliest under triphones of one Gaussian each.
make_vtln() {
  local single=$dir/single set
  for set in "$train" "$test"; do
    utils/subset_data_dir.sh --per-spk "$data/$set" $warp_utterances "$dir/few_$set"
  done
  make_feats "$dir/unwarped" "$dir/few_$train" "${@:2}"
  iterations=2 retrain "$single" "$dir/unwarped" "$sat" "$lang" 1 2
  write_states "$single"
  estimate_warps "$train" "$dir/few_$train" "$single/final.mdl" "$single/states.ark" "${@:2}"
  estimate_warps "$test" "$dir/few_$test" "$single/final.mdl" "$1/decode/states.ark" "${@:2}"
  make_features "${@:2}"
}

# warped_like <system with VTLN> <system whose kind of features to make>: a control for the warps.
make_warped_like() { inputs_warped_like "$1" "$2"; words "$dir/feats" 2; }

# classes <system with VTLN> <alignments>: monophones, whose Gaussians are the classes for HLDA.
make_classes() { retrain "$dir" "$1/feats/$train" "$2" "$word_lang" $((monophone_gaussians / 4)) 2; }

# hlda <classes> <their system with VTLN> [<system whose kind of features is pasted to it>]
make_hlda() {
  local sources=("$2/feats") directories=("$dir/first") set
  own_copy "$2/feats/$train" "$dir/first"
  if [[ ${3-} ]]; then
    inputs_warped_like "$2" "$3"
    own_copy "$dir/feats/$train" "$dir/second"
    sources+=("$dir/feats") directories+=("$dir/second" "$dir/pasted")
  fi
  ../../../local/combine_hlda.sh "${one_job[@]}" "${directories[@]}" "$1" "$dir/hlda"
  for set in "$train" "$test"; do
    task paste "$dir/joined/$set" "${sources[@]/%//$set}"
    task project "$dir/projected/$set" "$dir/joined/$set" "$dir/hlda/hlda.mat"
  done
  words "$dir/projected" 0 plain
}

# independence <alignments> <system with VTLN>...: over the speakers of training and test together.
make_independence() {
  local system name
  for system in "${@:2}"; do
    mkdir -p "$system/all"
    for name in feats.scp utt2spk; do sort "$system"/feats/*/$name >"$system/all/$name"; done
  done
  measure_independence "$1/states.ark" all "${@:2}"
}

# phone_loop <alignments> <inputs>
make_phone_loop() { phones "$2/feats" 2 "$1"; }

# tandem <words or phones> <net> <inputs> [<alignments>]: the net's features behind the inputs' deltas.
make_tandem() {
  for set in "$train" "$test"; do
    apply_net "$dir/feats/$set" "$2/feats/$set" "$2" --append-to "$3/feats/$set"
  done
  "$1" "$dir/feats" 0 "${@:4}"
}
