# shellcheck shell=bash
# What the steps here share. Each finds this file beside its own real path, so it needs no link.
# A step defines usage, and set_option <name> <value>.

fail() {
  echo "$0: $*" >&2
  exit 1
}

# Kaldi runs this file as a script. Here it stays text.
read_options() {
  local line assignment="^ *([a-z0-9_]+)=(\"([^\"\$\`]*)\"|'([^']*)'|([^ \"'\$\`;#]*)) *(#.*)?$"
  [[ -f $1 ]] || fail "there is no file $1"
  while IFS= read -r line || [[ $line ]]; do
    line=${line//[$'\r\t']/ }
    line=${line#$'\xef\xbb\xbf'}
    [[ $line =~ ^\ *(#.*)?$ ]] && continue
    [[ $line =~ $assignment ]] ||
      fail "$1: expected name=value, not '$line'; feature options go in --feat-config"
    set_option "${BASH_REMATCH[1]}" "${BASH_REMATCH[3]}${BASH_REMATCH[4]}${BASH_REMATCH[5]}"
  done <"$1"
}

# Kaldi's syntax for scripts. What follows the options is left in the array `positionals`.
parse_options() {
  local i arguments=("$@")
  for ((i = 0; i + 1 < $#; i++)); do
    [[ ${arguments[i]} == --config ]] && read_options "${arguments[i + 1]}"
  done
  while [[ ${1-} == -* ]]; do
    case $1 in
      --help | -h) usage && exit 0 ;;
      *=*) fail "write '${1%%=*} ${1#*=}', with a space" ;;
    esac
    (($# >= 2)) || fail "$1 needs a value"
    [[ $1 == --config ]] || set_option "${1#--}" "$2"
    shift 2
  done
  # shellcheck disable=SC2034
  positionals=("$@")
}

fail_with_usage() {
  usage >&2
  exit 1
}

# Prints the path of kaldi-nsgt: from PATH, or else from the checkout's own environment.
find_program() {
  local program
  program=$(command -v kaldi-nsgt) ||
    program=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")/.venv/bin/kaldi-nsgt
  [[ -x $program ]] || fail "kaldi-nsgt is not on PATH; install kaldi_nsgt, or add it in path.sh"
  echo "$program"
}

# Launchers paste their arguments into a shell command. A match is left in BASH_REMATCH.
upsets_launchers() {
  local special='[][;&|<>(){}*?$`\"'\'']|JOB'
  [[ $1 =~ $special ]]
}

# prepare_launcher <log> <output folder> <our command that needs no launcher>
# Sets `program`, and `launcher` from $cmd.
# shellcheck disable=SC2154
prepare_launcher() {
  program=$(find_program) || exit 1
  read -ra launcher <<<"$cmd"
  command -v "${launcher[0]-}" >/dev/null ||
    fail "cannot find the launcher '$cmd'; without Kaldi, use kaldi-nsgt $3"
  # Launchers paste the log's name into a shell command without any quotes.
  [[ $1 =~ [[:space:]] ]] && fail "Kaldi's launchers cannot write to a log with a space: $1"
  if upsets_launchers "$1$program$2" || { [[ $2 != /* ]] && upsets_launchers "$PWD"; }; then
    fail "Kaldi's launchers cannot pass '${BASH_REMATCH[0]}' in a path; use kaldi-nsgt $3"
  fi
}

# launch_run <log, without .JOB.log> <arguments of kaldi-nsgt step>...: plans, runs and publishes.
launch_run() {
  local jobs staging
  # The run lasts while descriptor 9 is open: however the script ends, its jobs stop, on any machine.
  exec 9< <(exec "$program" step "${@:2}")
  read -r jobs staging <&9 || exit 1
  if ! "${launcher[@]}" "JOB=1:$jobs" "$1.JOB.log" "$program" step job "$staging" JOB 9<&-; then
    show_errors "$1".*.log
    fail "a job failed, so nothing was replaced; see $1.*.log"
  fi
  "$program" step finish "$staging" || exit 1
}

# show_errors <log>...
show_errors() {
  grep -hs '^ERROR' "$@" | head -n 3 >&2
}

# show_warnings <log>...: a count and an example of each kind, by the code that gave the warning.
show_warnings() {
  local log
  # Not as awk's arguments, where a name with = would be an assignment.
  for log in "$@"; do grep -aHs '^WARNING (' -- "$log" || true; done | script=$0 awk '
    {
      at = index($0, ":WARNING ("); line = substr($0, at + 1); end = index(line, ") ")
      kind = substr(line, 1, end)
      if (!count[kind]++) {
        order[++kinds] = kind
        example[kind] = substr($0, 1, at - 1) ": " substr(line, end + 2)
      }
    }
    END {
      for (n = 1; n <= kinds; n++)
        print ENVIRON["script"] ": WARNING: " count[order[n]] " warning(s) like this one in " example[order[n]]
    }' >&2
}

# show_job_warnings <jobs> <log, with JOB for the number>: not those of an earlier run's further jobs.
show_job_warnings() {
  local job logs=()
  for ((job = 1; job <= $1; job++)); do logs+=("${2//JOB/$job}"); done
  show_warnings "${logs[@]}"
}
