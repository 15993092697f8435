# shellcheck shell=bash disable=SC2154
# run.sh's recogniser functions, by Kaldi's own steps. local/embedded.sh describes them.

# shellcheck disable=SC2034
model=final.mdl
lang=$exp/lang
one_job=(--nj 1 --cmd "$train_cmd")
normalised=(--cmvn-opts --norm-vars=true)
# The schedule of the embedded recogniser.
schedule=(--num-iters "$iterations" --max-iter-inc $((iterations * 3 / 4)))
triphone_size=(300 2000) # leaves and Gaussians

prepare_recogniser() {
  mkdir -p "$exp"
  cp -r "$data/dict" "$exp/" # Kaldi adds to it
  utils/prepare_lang.sh "$exp/dict" '<OOV>' "$exp/lang_tmp" "$lang"
  arpa2fst --disambig-symbol=#0 --read-symbol-table="$lang/words.txt" "$data/dict/lm.arpa" "$lang/G.fst"
}

# own_copy <data> <copy>: Kaldi's steps write into data directories, and systems share them.
own_copy() {
  mkdir -p "$2"
  cp "$1"/{feats.scp,utt2spk,spk2utt,text} "$2"
  steps/compute_cmvn_stats.sh "$2"
}

write_states() { ali-to-pdf "$1/final.mdl" "ark:gunzip -c $1/ali.1.gz |" "ark:$1/states.ark"; }

decode() {
  local dir=$1 test=$2 weight scale
  # Kaldi's usual 10 for 39 dimensions, growing with their root as in the embedded recogniser.
  weight=${lm_weight:-$(gmm-info "$dir/final.mdl" | awk '/dimension/ { printf "%.0f", 10 * sqrt($NF / 39) }')}
  scale=$(awk "BEGIN { print 1 / $weight }")
  utils/mkgraph.sh "$lang" "$dir" "$dir/graph"
  steps/decode.sh "${one_job[@]}" --skip-scoring true --acwt "$scale" --beam 10 --lattice-beam 3 \
    --decode-extra-opts --min-active=50 "$dir/graph" "$test" "$dir/decode"
  steps/get_ctm_conf.sh --cmd "$train_cmd" --min-lmwt "$weight" --max-lmwt "$weight" \
    "$test" "$dir/graph" "$dir/decode"
  cp "$dir/decode/score_$weight"/*.ctm "$dir/decode/ctm"
  lattice-best-path --acoustic-scale="$scale" "ark:gunzip -c $dir/decode/lat.1.gz |" ark:/dev/null ark:- |
    ali-to-pdf "$dir/final.mdl" ark:- "ark:$dir/decode/states.ark"
}

monophones() {
  local dir=$1 dynamics=("${normalised[@]}")
  [[ ${4-} ]] && dynamics=(--cmvn-opts --norm-means=false --delta-opts --delta-order=0)
  own_copy "$2" "$dir/train"
  own_copy "$3" "$dir/test"
  steps/train_mono.sh "${one_job[@]}" "${schedule[@]}" --realign-iters '1 2 3 4 5 6 8 12 16 20 23' \
    --totgauss "${gaussians:-1000}" "${dynamics[@]}" "$dir/train" "$lang" "$dir"
  write_states "$dir"
  decode "$dir" "$dir/test"
}

after_vtln() {
  local dir=$1
  own_copy "$2" "$dir/train"
  own_copy "$3" "$dir/test"
  steps/align_si.sh "${one_job[@]}" "$dir/train" "$lang" "$4" "$dir/ali"
  write_states "$dir/ali"
  kaldi-nsgt best-components "$4/final.mdl" "$2" "ark:$dir/ali/states.ark" "ark:$dir/components.ark"
  steps/train_deltas.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    "${normalised[@]}" "${triphone_size[@]}" "$dir/train" "$lang" "$dir/ali" "$dir"
  decode "$dir" "$dir/test"
}

with_hlda() {
  local dir=$1 base=$2 sources=("$1/train")
  own_copy "$3/train" "$dir/train"
  if [[ ${4-} ]]; then
    own_copy "$4/train" "$dir/second"
    sources+=("$dir/second" "$dir/pasted")
  fi
  shift 2
  python local/tasks.py paste "$dir/test" "${@/%//test_clean}"
  steps/compute_cmvn_stats.sh "$dir/test"
  ../../../local/combine_hlda.sh "${one_job[@]}" "${sources[@]}" "$base/ali" "$dir/hlda"
  steps/train_lda_mllt.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    --use-lda-mat "$dir/hlda/folded.mat" --mllt-iters '' "${normalised[@]}" \
    "${triphone_size[@]}" "${sources[-1]}" "$lang" "$base/ali" "$dir"
  decode "$dir" "$dir/test"
}
