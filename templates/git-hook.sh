#!/bin/sh
# Written by drover for this worktree alone.
{{#binary}}
if [ -f {{binary}} ] && [ -x {{node}} ]; then
  # In a merge, what comes from the other side is not this agent's change.
  base=$(git rev-parse --quiet --verify MERGE_HEAD)
  git diff --cached --name-only --no-renames -z $base -- |
    DROVER_AGENT=${DROVER_AGENT:-{{agent}}} {{node}} {{binary}} hook pre-commit || exit 1
fi
{{/binary}}
theirs={{theirs}}
[ ! -x "$theirs" ] || exec "$theirs" "$@"
