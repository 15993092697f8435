# shellcheck shell=bash disable=SC2154
# Runs run.sh's tasks in the background, $nj at a time, each once.

folders=()

# start <folder> <function> <argument>...: the function gets an empty <folder> first.
start() {
  local dir=$1 name=${1#"$work"/} log
  [[ -f $dir/.done ]] && return
  while (($(jobs -rp | wc -l) >= nj)); do wait -n || true; done
  log=$logs/${name//\//_}.log
  echo "  $name"
  rm -rf "$dir"
  mkdir -p "$dir" "$logs"
  (
    trap '(($? == 0)) || { echo "$0: $name failed; the end of $log:" && tail -n 5 "$log"; } >&3' EXIT
    "$2" "$dir" "${@:3}"
    touch "$dir/.done"
  ) </dev/null 3>&2 >"$log" 2>&1 &
  folders+=("$dir")
}

# Waits for all tasks, and stops the run if one failed.
finish() {
  local dir
  wait
  for dir in "${folders[@]}"; do [[ -f $dir/.done ]] || exit 1; done
}

# rover <system> <member>...: left out where SCTK is missing.
rover() {
  local dir=$exp/$1/decode status=0 members=("${@:2}")
  members=("${members[@]/#/$exp/}")
  mkdir -p "$dir"
  ../../../local/rover.sh --alpha "${alpha:-1}" "$dir/ctm" "${members[@]/%//decode/ctm}" \
    >"$dir/log" 2>&1 || status=$?
  case $status in
    0) touch "$exp/$1/.done" ;;
    2) echo "  SCTK's rover is not installed, so the results leave out $1" ;;
    *) cat "$dir/log" >&2 && exit 1 ;;
  esac
}
