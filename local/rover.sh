#!/usr/bin/env bash
# Votes among the words of several systems with SCTK's rover (Fiscus 1997). It needs no Kaldi.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

usage() {
  cat <<END
Usage: $0 [options] <out-ctm> <decode-dir-or-ctm> <decode-dir-or-ctm>...
A decode directory needs score_<lmwt>/*.ctm, from steps/get_ctm_conf.sh, or a file named ctm.
The exit status is 2 if SCTK is missing.
Options:
  --alpha <0..1>      weight of a word's share of the votes; the rest goes to its confidence (1)
  --null-conf <0..1>  confidence of a vote for no word (0.7)
  --lmwt <n>          LM weight in decode directories (each one's best, if scored; else 10)
  --config <file>     the options above, as lines of name=value
END
}

set_option() {
  local name=${1//-/_}
  case $name in
    alpha | null_conf)
      [[ $2 =~ ^(0|0?\.[0-9]+|1|1\.0+)$ ]] || fail "--$1 must be from 0 to 1, not '$2'" ;;
    lmwt) [[ $2 =~ ^[0-9]+$ ]] || fail "--$1 must be a whole number, not '$2'" ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "$name" %s "$2"
}

warn() {
  echo "$0: WARNING: $*" >&2
}

find_rover() {
  if command -v rover >/dev/null; then
    rover=(rover)
  elif command -v sctk >/dev/null; then # Debian's wrapper
    rover=(sctk rover)
  else
    [[ ${KALDI_ROOT-} && -x $KALDI_ROOT/tools/sctk/bin/rover ]] &&
      rover=("$(realpath "$KALDI_ROOT")/tools/sctk/bin/rover")
  fi
}

ctm_of() {
  local weight=$lmwt best=$1/scoring_kaldi/wer_details/lmwt found
  if [[ ! -d $1 ]]; then
    [[ -r $1 ]] || fail "cannot read $1"
    echo "$1"
    return
  fi
  [[ -z $weight && -f $best ]] && weight=$(<"$best")
  found=("$1/score_${weight:=10}"/*.ctm)
  [[ -f ${found[0]} ]] || found=("$1/ctm")
  [[ -f ${found[0]} ]] || fail "$1 has no score_$weight/*.ctm; run steps/get_ctm_conf.sh on it"
  ((${#found[@]} == 1)) || fail "$1/score_$weight has several CTM files; name the one to use"
  echo "${found[0]}"
}

# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh
export LC_ALL=C

alpha=1 null_conf='' lmwt='' positionals=()
parse_options "$@"
set -- "${positionals[@]}"
(($# >= 3)) || fail_with_usage
output=$1
shift

if ! find_rover; then
  echo "$0: SCTK's rover is missing; install the sctk package, or build Kaldi's tools/sctk" >&2
  exit 2
fi
[[ -d $output ]] && fail "$output is a directory; the first argument is the CTM file to write"
[[ $null_conf && $alpha =~ ^1 ]] && warn "--null-conf has no effect unless --alpha is below 1"
ctms=()
for system in "$@"; do
  ctm=$(ctm_of "$system") || exit 1
  [[ $ctm -ef $output ]] && fail "$output cannot be input and output"
  ctms+=("$ctm")
  if [[ $lmwt && $ctm != "$system/score_$lmwt/"* ]]; then
    warn "--lmwt has no effect on $ctm"
  fi
done

# Beside the output, so that the last move is atomic.
mkdir -p "$(dirname "$output")" && work=$(mktemp -d "$(dirname "$output")/.rover.XXXXXX") || exit 1
trap 'rm -r "$work"' EXIT

# rover needs the same ids in the same order in all files, and lets stray words through where one
# system's words end early. So every system gets a mark at both ends of every utterance. Ids and
# words become numbers, since rover folds case and reads @ as no word. The numbers are short: on
# words of ten characters or more, SCTK 2.4.10 leaks hundreds of megabytes.
# Lines of `coded` are: system, place (0 and 2 for the marks), then the line for rover.
work=$work program=$0 awk -v systems=$# '
  function code(kind, name) {
    if (!((kind, name) in codes)) {
      codes[kind, name] = sprintf("%s%x", kind, ++count)
      print codes[kind, name], name >names
    }
    return codes[kind, name]
  }
  BEGIN {
    number = "^([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$"
    names = ENVIRON["work"] "/names"
    printf "" >names
    for (i = 1; i <= systems; i++) {
      for (row = 1; (status = (getline <ARGV[i])) > 0; row++) {
        sub(/\r$/, "")
        if (NF == 0 || $1 ~ /^;;/) continue
        if (NF < 5 || NF > 6 || $3 !~ number || $4 !~ number || (NF == 6 && $6 !~ number)) {
          printf "%s: %s, line %d: expected <id> <channel> <start> <duration> <word> [<confidence>]\n",
            ENVIRON["program"], ARGV[i], row >"/dev/stderr"
          exit 1
        }
        id = code("u", $1 " " $2)
        if (!(id in end) || $3 + $4 > end[id]) end[id] = $3 + $4
        printf "%d 1 %s 1 %.3f %.3f %s %f\n", i, id, $3, $4, code("w", $5), (NF == 6 ? $6 : 1)
      }
      if (status < 0) exit 1
      close(ARGV[i])
    }
    end["z"] = 0 # so that no file is empty
    for (id in end)
      for (i = 1; i <= systems; i++) {
        printf "%d 0 %s 1 0 0 start 1\n", i, id
        printf "%d 2 %s 1 %.3f 0 end 1\n", i, id, end[id]
      }
  }' "${ctms[@]}" >"$work/coded" || exit 1

hypotheses=()
for ((i = 1; i <= $#; i++)); do
  grep "^$i " "$work/coded" | sort -s -k3,3 -k2,2n -k5,5n | cut -d ' ' -f 3- >"$work/$i.ctm"
  hypotheses+=(-h "$i.ctm" ctm)
done
if ! (cd "$work" && "${rover[@]}" "${hypotheses[@]}" -o voted -m maxconf -a "$alpha" \
  -c "${null_conf:-0.7}" -f 0 >log 2>&1 </dev/null); then
  tail -n 3 "$work/log" >&2
  fail "rover failed"
fi

# Stable, and by id alone: rover averages times, which could put words out of order.
(
  set -o pipefail
  cd "$work" && awk '
    FILENAME == "names" { code = $1; sub(/^[^ ]+ /, ""); name[code] = $0; next }
    $5 in name { print name[$1], $3, $4, name[$5], $6 }' names voted | sort -s -k1,1 -k2,2 >ctm
) && mv "$work/ctm" "$output" || exit 1
echo "$0: Combined $# systems in $output"
