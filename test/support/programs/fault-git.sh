#!/bin/sh
# Stands in for git beside fault.cjs. The first argument is the real git. Each command that may write is a line of
# FAULT_LOG, and drover is killed once the Nth write has ended, before it hears the result.
git=$1
shift

verb=
for word; do
  case $word in
    -* | *=* | /*) ;;
    *) verb=$word && break ;;
  esac
done

# These change no ref, index or file, so a kill after one of them is the same as a kill before.
case $verb in
  cat-file | check-* | commit-tree | diff | diff-* | for-each-ref | hash-object | log | ls-* | merge-base | merge-tree | \
    mktree | rev-list | rev-parse | show | status | var | write-tree | '') exec "$git" "$@" ;;
esac
case "$verb $*" in
  config*' --get'* | worktree*' list'*) exec "$git" "$@" ;;
esac
[ -n "$FAULT_PID" ] || exec "$git" "$@"

# The git commands that this one starts, through hooks for example, are part of it.
FAULT_PID= "$git" "$@"
status=$?

# A run may outlive the drover that started it.
kill -0 "$FAULT_PID" 2>/dev/null || exit $status
echo "git $verb" >>"$FAULT_LOG"
[ "$(wc -l <"$FAULT_LOG")" -lt "${FAULT#kill }" ] || kill -9 "$FAULT_PID"
exit $status
