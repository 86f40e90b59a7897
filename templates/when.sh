# Usage: sh when.sh CONDITION MET UNMET COMMAND...
# Runs the shell command CONDITION. On exit 0 it creates MET and becomes COMMAND; on exit 1 it creates UNMET and ends.
/bin/sh -c "$1" </dev/null
status=$?
if [ "$status" -eq 1 ]; then
  : >"$3"
  exit 0
fi
[ "$status" -eq 0 ] || { echo "drover: the task's condition could not be decided" >&2; exit "$status"; }
: >"$2"
shift 3
exec "$@"
