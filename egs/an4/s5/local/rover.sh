# shellcheck shell=bash disable=SC2154

# rover <system> <member>...: left out where SCTK is missing.
rover() {
  local dir=$exp/$1/decode status=0 members=("${@:2}")
  is_skipped "$exp/$1" && return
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
