# Usage: sh setup.sh SETUP MARK LIST COMMAND...
# Runs the shell command SETUP. If it passes, appends the files it made to LIST, creates MARK and becomes COMMAND.
before=$(git ls-files --others --exclude-standard)
/bin/sh -c "$1" </dev/null || exit
git ls-files --others --exclude-standard -z | tr '\0' '\n' | grep -vxF -e "$before" | tr '\n' '\0' >>"$3"
: >"$2"
shift 3
exec "$@"
