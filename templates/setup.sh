# Usage: sh setup.sh SETUP MARK LIST FIX COMMAND...
# Runs the shell commands SETUP and FIX. If they pass, creates MARK and becomes COMMAND.
# LIST.before and LIST get the untracked files from before and after SETUP, each name ended by a NUL.
rm -f "$3"
git ls-files --others --exclude-standard -z >"$3.before" || exit
# A hook manager installs itself into the hooks folder in force, which must not be the one with drover's guard.
guard=${2%/*}/drover-hooks
[ ! -d "$guard" ] || git config --worktree --unset-all core.hooksPath '/drover-hooks$'
/bin/sh -c "$1" </dev/null && /bin/sh -c "$4" </dev/null || exit
[ ! -d "$guard" ] || git config --worktree --add core.hooksPath "$guard" || exit
git ls-files --others --exclude-standard -z >"$3" || exit
: >"$2"
shift 4
exec "$@"
