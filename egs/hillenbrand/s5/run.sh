#!/usr/bin/env bash
# Vowel classification from phase and amplitude: tables 1 to 3 of Tüske et al. (2012), on the vowels
# of Hillenbrand et al. (1995). It needs no Kaldi. A second run keeps the finished classifiers.
set -euo pipefail
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/portable.sh"

usage="Usage: $0 [options]
  --corpus <dir>    the recordings and timedata.dat, loose or in zip files (downloaded otherwise)
  --work <dir>      where data/, exp/ and RESULTS go (here; exp/quick with --quick)
  --nj <n>          classifiers to train at once (all cores)
  --stage <n>       first stage; --stop-stage <n> is the last before the results
  --quick           one classifier, as a check of the scripts"
repository=https://github.com/santiagobarreda/hillenbrand_et_al_1995
url=${HILLENBRAND_URL:-$repository/raw/6dd44decc8ef5b537cbb54732a3b00c8fa652e65/h95-alldata.zip}
corpus='' work='' nj=$(cores) stage=0 stop_stage=3 quick=''
while (($#)); do
  case $1 in
    --corpus | --work) printf -v "${1#--}" %s "$(absolute "${2:?$usage}")" && shift ;;
    --nj | --stage | --stop-stage)
      [[ ${2-} =~ ^(0|[1-9][0-9]*)$ ]] || { echo "$0: $1 needs a whole number" >&2 && exit 1; }
      name=${1#--}
      printf -v "${name//-/_}" %s "$2" && shift ;;
    --quick) quick=quick ;;
    --help | -h) echo "$usage" && exit 0 ;;
    *) echo "$usage" >&2 && exit 1 ;;
  esac
  shift
done

cd "$(dirname "$(realpath "$0")")"
work=${work:-$PWD${quick:+/exp/quick}}
../../../tools/make_venv.sh eval,plot,tandem
# shellcheck source=/dev/null
. ./path.sh
data=$work/data/vowels

begin() { ((stage <= $1 && $1 <= stop_stage)) && echo "Stage $1: $2"; }

archive=$work/data/download/h95-alldata.zip
if begin 0 "corpus" && [[ -z $corpus && ! -f $archive ]]; then
  curl -fsSL --create-dirs -o "$archive.part" "$url" ||
    { echo "$0: cannot download $url; give the corpus with --corpus" >&2 && exit 1; }
  mv "$archive.part" "$archive"
fi
if begin 1 "data"; then python local/corpus.py "${corpus:-${archive%/*}}" "$data"; fi
if begin 2 "all speakers (table 3)"; then
  python local/classify.py "$data" "$work/exp" "${quick:-pooled}" "$nj"
fi
if [[ -z $quick ]] && begin 3 "by speaker group, bandwidth and noise (tables 1 and 2)"; then
  python local/classify.py "$data" "$work/exp" groups "$nj"
fi

echo "Stage 4: results"
python local/write_results.py "$data" "$work/exp" >"$work/RESULTS.part"
mv "$work/RESULTS.part" "$work/RESULTS"
echo "See $work/RESULTS"
