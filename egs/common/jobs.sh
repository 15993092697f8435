# shellcheck shell=bash disable=SC2154
# Runs run.sh's tasks in the background, $nj at a time, each once.

folders=()
# A result is kept only while the package, its libraries, and the recipe's scripts and configs stay.
code=$({
  python -c 'from kaldi_nsgt.extraction.code_state import *
print(package_digest(), library_versions(SIGNAL_LIBRARIES + RECOGNISER_LIBRARIES))'
  cat run.sh conf/*.conf "$common"/*.sh "$common"/{peers,tasks}.py "$common"/../../local/*.sh
  find local -name '*.sh' -o -name '*.py' ! -name 'write_*' | sort | xargs cat
} | cksum)

is_skipped() { [[ ${skip-} && ${1#"$work"/} =~ $skip ]]; }

# start <folder> <function> <argument>...: the function gets an empty <folder> first.
# A finished task is kept unless its arguments or the code change. <folder>/.times has the CPU time it took.
start() {
  local dir=$1 name=${1#"$work"/} arguments="${*:2} $code" log
  arguments=${arguments//"$work"\//}
  is_skipped "$dir" && return
  [[ -f $dir/.done && $(<"$dir/.done") == "$arguments" ]] && return
  while (($(jobs -rp | wc -l) >= nj)); do wait -n || true; done
  log=$logs/${name//\//_}.log
  echo "  $name"
  rm -rf "$dir"
  mkdir -p "$dir" "$logs"
  (
    trap '(($? == 0)) || { echo "$0: $name failed; the end of $log:" && tail -n 5 "$log"; } >&3' EXIT
    "$2" "$dir" "${@:3}"
    times >"$dir/.times"
    echo "$arguments" >"$dir/.done"
  ) </dev/null 3>&2 >"$log" 2>&1 &
  folders+=("$dir")
}

# Waits for all tasks, and stops the run if one failed.
finish() {
  local dir
  wait
  for dir in "${folders[@]}"; do [[ -f $dir/.done ]] || exit 1; done
}
