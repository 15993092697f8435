# shellcheck shell=bash disable=SC2154
# run.sh's recogniser functions, by Kaldi's own steps. local/embedded.sh describes them.

# shellcheck disable=SC2034
model=final.mdl
normalised=(--cmvn-opts --norm-vars=true)
# The schedule of the embedded recogniser.
schedule=(--num-iters "$iterations" --max-iter-inc $((iterations * 3 / 4)))
triphone_size=(300 2000) # leaves and Gaussians

prepare_recogniser() { prepare_language '<OOV>'; }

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
  if [[ -f $lang/phones/word_boundary.int ]]; then
    steps/get_ctm_conf.sh --cmd "$train_cmd" --min-lmwt "$weight" --max-lmwt "$weight" \
      "$test" "$dir/graph" "$dir/decode"
    cp "$dir/decode/score_$weight"/*.ctm "$dir/decode/ctm"
  else
    rough_ctm "$dir/decode" "$weight"
  fi
  lattice-best-path --acoustic-scale="$scale" "ark:gunzip -c $dir/decode/lat.1.gz |" ark:/dev/null ark:- |
    ali-to-pdf "$dir/final.mdl" ark:- "ark:$dir/decode/states.ark"
}

# train_monophones <folder> <train> <test> <option of train_mono.sh>...
train_monophones() {
  local dir=$1
  own_copy "$2" "$dir/train"
  own_copy "$3" "$dir/test"
  steps/train_mono.sh "${one_job[@]}" "${schedule[@]}" --realign-iters '1 2 3 4 5 6 8 12 16 20 23' \
    --totgauss "${gaussians:-1000}" "${@:4}" "$dir/train" "$lang" "$dir"
}

monophones() {
  local dir=$1 dynamics=("${normalised[@]}")
  [[ ${4-} ]] && dynamics=(--cmvn-opts --norm-means=false --delta-opts --delta-order=0)
  train_monophones "$dir" "$2" "$3" "${dynamics[@]}"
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
  task paste "$dir/test" "${@/%//test_clean}"
  steps/compute_cmvn_stats.sh "$dir/test"
  ../../../local/combine_hlda.sh "${one_job[@]}" "${sources[@]}" "$base/ali" "$dir/hlda"
  steps/train_lda_mllt.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    --use-lda-mat "$dir/hlda/folded.mat" --mllt-iters '' "${normalised[@]}" \
    "${triphone_size[@]}" "${sources[-1]}" "$lang" "$base/ali" "$dir"
  decode "$dir" "$dir/test"
}

# Phone recognition needs phones that are the same in all places of a word.
word_lang=$exp/phone_language/words phone_lang=$exp/phone_language/phones

prepare_phones() {
  local dir=$1 unit count
  for unit in words phones; do cp -r "$data/dict" "$dir/dict_$unit"; done
  awk '{ print $1, $1 } END { print "<OOV> SIL" }' "$data/dict/nonsilence_phones.txt" \
    >"$dir/dict_phones/lexicon.txt"
  for unit in words phones; do
    utils/prepare_lang.sh --position-dependent-phones false "$dir/dict_$unit" '<OOV>' \
      "$dir/tmp_$unit" "$dir/$unit"
  done
  cp "$lang/G.fst" "$word_lang"
  count=$(wc -l <"$data/dict/nonsilence_phones.txt")
  awk -v n="$count" '{ print 0, 0, $1, $1, log(n) } END { print 0 }' "$data/dict/nonsilence_phones.txt" |
    fstcompile --{i,o}symbols="$phone_lang/words.txt" | fstarcsort >"$phone_lang/G.fst"
}

decode_phones() { lang=$phone_lang lm_weight=${lm_weight:-$phone_weight} decode "$@"; }

phones() {
  lang=$word_lang train_monophones "$1" "$2"/{train,test_clean} "${normalised[@]}" \
    --delta-opts "--delta-order=$3"
  decode_phones "$1" "$1/test"
}

# triphones <folder> <features> <delta order>: all start from MFCC's alignments.
triphones() {
  own_copy "$2/train" "$1/train"
  own_copy "$2/test_clean" "$1/test"
  steps/train_deltas.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    "${normalised[@]}" --delta-opts "--delta-order=$3" \
    "${triphone_size[@]}" "$1/train" "$word_lang" "$exp/phones_mfcc" "$1"
  decode_phones "$1" "$1/test"
}

as_words() {
  cp "$2"/{final.mdl,tree,phones.txt,cmvn_opts,delta_opts} "$1"
  lang=$word_lang decode "$1" "$2/test"
}

align_test() {
  steps/align_si.sh "${one_job[@]}" "$2/test" "$word_lang" "$2" "$1/decode"
  ali-to-phones --per-frame "$2/final.mdl" "ark:gunzip -c $1/decode/ali.1.gz |" "ark,t:$1/decode/classes"
}

train_net() {
  ../../../local/train_tandem.sh --cmd "$train_cmd" --architecture "$4" --targets "$5" \
    --train-opts "${*:6}" "$2" "$3" "$1"
}

apply_net() { ../../../local/make_tandem_feats.sh "${one_job[@]}" "${@:4}" "$2" "$3" "$1"; }
