#!/usr/bin/env bash
# Extracts NSGT features, draws a picture, enhances audio and compares error rates.
# It needs neither Kaldi nor a corpus.
set -euo pipefail
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/portable.sh"

usage="Usage: $0 [--audio <folder of recordings>] [--out <folder for the results>]"
audio='' out=''
while (($#)); do
  case $1 in
    --audio) audio=$(realpath "${2:?$usage}") ;;
    --out) out=$(absolute "${2:?$usage}") ;;
    --help | -h) echo "$usage" && exit 0 ;;
    *) echo "$usage" >&2 && exit 1 ;;
  esac
  shift 2
done
[[ -z $audio || -d $audio ]] || { echo "$0: $audio is not a folder" >&2 && exit 1; }

cd "$(dirname "$(realpath "$0")")"
out=${out:-$PWD}
../../../tools/make_venv.sh eval,plot
# shellcheck source=/dev/null
. ./path.sh

echo "Stage 1: data"
if [[ $audio ]]; then
  name=own kind="your recordings"
  listing=(--audio "$audio") choice=()
else
  name=synthetic kind="synthetic speech"
  listing=() choice=(--utt synthetic-man2-000)
  python local/make_synthetic_data.py "$out/data/$name" 4 0
fi
data=$out/data/$name
exp=$out/exp/$name

echo "Stage 2: features (the first run also compiles the kernels)"
kaldi-nsgt make-feats --type nsgt --config conf/nsgt.conf --nj 2 --cmvn "${listing[@]}" \
  "$data" "$exp/log" "$exp/nsgt"

echo "Stage 3: picture"
((${#choice[@]})) || choice=(--utt "$(head -n 1 "$data/feats.scp" | cut -d ' ' -f 1)")
kaldi-nsgt plot --config conf/nsgt.conf "${choice[@]}" "$data" "$exp/picture.png"

echo "Stage 4: audio to listen to"
python local/make_noisy_file.py "$data" "${choice[1]}" "$exp/noisy.wav"
kaldi-nsgt enhance "$exp/noisy.wav" "$exp/enhanced.wav"

if [[ $audio ]]; then
  echo "No error table, since that needs transcripts and a lexicon: see kaldi-nsgt compare --help"
else
  echo "Stage 5: error rates on synthetic speech. They show the tool, and say nothing of real speech."
  python local/make_synthetic_data.py "$out/data/synthetic_train" 8 1
  kaldi-nsgt compare --lexicon "$data/lexicon.txt" --noise white,pink --snrs 20,10 --gaussians 100 \
    --iterations 12 "$out/data/synthetic_train" "$data" "$exp/compare" \
    nsgt 'nsgt --preset=robust' straight rasta 'mfcc --enhance=true --enhance-training=false'
fi

cat <<END

NSGT features of $kind:
  $data/feats.scp
  $exp/nsgt/raw_nsgt_$name.*.ark
Picture:
  $exp/picture.png
One utterance with added noise, and that file enhanced:
  $exp/noisy.wav
  $exp/enhanced.wav
END
