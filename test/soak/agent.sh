#!/bin/sh
# A stand-in for an agent. It writes down when it is inside its claim, and whatever drover has acknowledged.
case $DROVER_TASK in doomed-*) echo "$DROVER_RUN" >"$DROVER_TASK"; exit ;; esac
area=area-$((${DROVER_TASK#t} % SOAK_AREAS))
echo "enter $area $DROVER_RUN" >>"$SOAK_FOLDER/witness"

token=said-$DROVER_RUN
case $DROVER_TASK in
  *[02468]) drover task note "$DROVER_TASK" "$token" && echo "$DROVER_TASK $token" >>"$SOAK_FOLDER/notes" ;;
  *) drover mail send human -s "$token" && echo "$token" >>"$SOAK_FOLDER/mail" ;;
esac

# The run's id makes a second landing of one task show as a second change to its file.
set -e
if [ -n "$SOAK_FLAWS" ]; then
  # Of the dependents that find themselves on a doomed need, some cancel it.
  case $DROVER_TASK in t5 | t?5 | t2?5) [ ! -e "doomed-$DROVER_TASK" ] || drover task set "doomed-$DROVER_TASK" status=cancelled --as human ;; esac

  if grep -q 'git merge main' "$DROVER_PROMPT_FILE" && ! git rev-parse -q --verify MERGE_HEAD >/dev/null; then
    git add -A
    git diff --cached --quiet || git commit -qm Unfinished
    git merge -q main || git rev-parse -q --verify MERGE_HEAD >/dev/null
  fi
  for file in $(git diff --name-only --diff-filter=U); do
    grep -v '^[<=>]' "$file" | sort -u >"$SOAK_FOLDER/$DROVER_RUN"
    mv "$SOAK_FOLDER/$DROVER_RUN" "$file"
    git add "$file"
  done

  # Some tasks fail the gate once, and some change a file that they have not claimed.
  case $DROVER_TASK in
    *[048]7) if mkdir "$SOAK_FOLDER/flawed-$DROVER_TASK"; then touch "broken-$DROVER_TASK"; else rm -f "broken-$DROVER_TASK"; fi ;;
    *[13579][34]) grep -qsx "$DROVER_TASK" "common-${DROVER_TASK%?}" || echo "$DROVER_TASK" >>"common-${DROVER_TASK%?}" ;;
  esac
fi
mkdir -p out
echo "$DROVER_RUN" >"out/$DROVER_TASK"
grep -qsx "$DROVER_TASK" "$area" || echo "$DROVER_TASK" >>"$area"
echo "leave $area $DROVER_RUN" >>"$SOAK_FOLDER/witness"
