# shellcheck shell=bash disable=SC2034,SC2154
# run.sh's acoustic models, by Kaldi's own steps. local/embedded.sh has those without Kaldi.
# train_<model> <folder> <training set> <features>...
# decode_<model> <folder> <model's folder> <data> <features>...: into <folder>/ctm.

# The stages and sizes are those of Kaldi's mini_librispeech, with shorter schedules.
short_utterances=300 first_triphones=(1500 7000) triphones=(2500 15000) epochs=3
if given quick; then short_utterances=64 first_triphones=(200 800) triphones=(300 1500) epochs=20; fi
# Chosen on the development half. Noise fills any beam, so --max-active sets the cost.
sat_weight=${lm_weight:-14} tdnn_weight=${lm_weight:-9}
gmm_weight=$sat_weight

acoustic_models=(sat tdnn) unknown_word='<UNK>'

normalised_feats() {
  make_feats "$@"
  steps/compute_cmvn_stats.sh "$1"
}

train_sat() {
  local dir=$1 train=$1/train
  normalised_feats "$train" "$data/$2" "${@:3}"
  utils/subset_data_dir.sh --shortest "$train" "$short_utterances" "$dir/short"
  steps/train_mono.sh "${one_job[@]}" --boost-silence 1.25 --num-iters 20 --max-iter-inc 15 \
    --realign-iters '1 2 3 4 5 6 8 10 13 16' "$dir/short" "$lang" "$dir/mono"
  steps/align_si.sh "${one_job[@]}" --boost-silence 1.25 "$train" "$lang" "$dir/mono" "$dir/mono_ali"
  # Each stage starts from the last alignments of the one before.
  steps/train_deltas.sh --cmd "$train_cmd" --boost-silence 1.25 --num-iters 10 --max-iter-inc 7 \
    --realign-iters 9 "${first_triphones[@]}" "$train" "$lang" "$dir/mono_ali" "$dir/tri1"
  steps/train_lda_mllt.sh --cmd "$train_cmd" --splice-opts '--left-context=3 --right-context=3' \
    --num-iters 10 --max-iter-inc 7 --realign-iters 9 --mllt-iters '2 4 6' \
    "${first_triphones[@]}" "$train" "$lang" "$dir/tri1" "$dir/tri2b"
  steps/train_sat.sh --cmd "$train_cmd" --num-iters 18 --max-iter-inc 12 --realign-iters 12 \
    --fmllr-iters '3 8' "${triphones[@]}" "$train" "$lang" "$dir/tri2b" "$dir"
  utils/mkgraph.sh "$lang" "$dir" "$dir/graph"
  rm "$dir"/{mono,tri1,tri2b,.}/fsts.*.gz
}

decode_sat() {
  local dir=$1 model=$2 options=("${one_job[@]}" --skip-scoring true --acwt 0.0714)
  normalised_feats "$dir/data" "$3" "${@:4}"
  # Kaldi's steps look for the model above the decoding's folder.
  [[ $model == "${dir%/*}" ]] || ln -sf "$model"/{final.*,*_opts,phones.txt,tree} "${dir%/*}"
  # decode_fmllr.sh would run this first pass itself, but with deep and slow lattices.
  steps/decode.sh "${options[@]}" --model "$model/final.alimdl" --beam 9 --max-active 300 \
    --lattice-beam 1 --decode-extra-opts --min-active=50 "$model/graph" "$dir/data" "$dir.si"
  steps/decode_fmllr.sh "${options[@]}" --si-dir "$dir.si" --beam 11 --max-active 700 \
    --lattice-beam 2 "$model/graph" "$dir/data" "$dir"
  rough_ctm "$dir" "$sat_weight"
}

# gmm_lattices <model's folder> <data> <acoustic scale>: as steps/decode.sh, in under half the time.
# Kaldi searches, but the Gaussians are scored by matrix products, for all frames at once.
gmm_lattices() {
  mkdir "$1/decode"
  echo 1 >"$1/decode/num_jobs"
  apply-cmvn "$(<"$1/cmvn_opts")" --utt2spk="ark:$2/utt2spk" "scp:$2/cmvn.scp" "scp:$2/feats.scp" ark:- |
    add-deltas "$(<"$1/delta_opts")" ark:- ark:- | task likelihoods "$1/final.mdl" |
    latgen-faster-mapped --acoustic-scale="$3" --beam=11 --max-active=700 --min-active=50 \
      --lattice-beam=3 --allow-partial=true "$1/final.mdl" "$1/graph/HCLG.fst" ark:- \
      "ark:| gzip -c >$1/decode/lat.1.gz"
}

hires_feats() { make_feats "$1" "$2" "$3" --config conf/mfcc_hires.conf "${@:4}"; }

# Every net takes its states, alignments and graph from the baseline's SAT model.
train_tdnn() {
  local dir=$1 source=$exp/$baseline/sat sets=(train) set
  [[ $2 == train ]] || sets+=("$2")
  for set in "${sets[@]}"; do hires_feats "$dir/$set" "$data/$set" "${@:3}"; done
  cp -rL "$source"/{final.mdl,graph} "$dir"
  python local/tdnn.py train "$dir/final.pt" \
    "ark:gunzip -c $source/ali.1.gz | ali-to-pdf $dir/final.mdl ark:- ark:- |" \
    "$(<"$dir/graph/num_pdfs")" "$epochs" "${sets[@]/#/$dir/}"
}

decode_tdnn() {
  local dir=$1 model=$2
  hires_feats "$dir/data" "$3" "${@:4}"
  python local/tdnn.py score "$model/final.pt" "$dir/data" |
    latgen-faster-mapped --acoustic-scale=0.1 --beam=11 --max-active=500 --lattice-beam=2 \
      --allow-partial=true "$model/final.mdl" "$model/graph/HCLG.fst" ark:- "ark:| gzip -c >$dir/lat.1.gz"
  rough_ctm "$dir" "$tdnn_weight"
}
