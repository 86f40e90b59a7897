# Usage: sh setup.sh SETUP MARK COMMAND...
# Runs the shell command SETUP, creates MARK if it passed, and then becomes COMMAND.
/bin/sh -c "$1" </dev/null || exit
: >"$2"
shift 2
exec "$@"
