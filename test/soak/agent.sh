#!/bin/sh
# A stand-in for an agent. It writes down when it is inside its claim, and whatever drover has acknowledged.
area=area-$((${DROVER_TASK#t} % SOAK_AREAS))
echo "enter $area $DROVER_RUN" >>"$SOAK_FOLDER/witness"

token=said-$DROVER_RUN
case $DROVER_TASK in
  *[02468]) drover task note "$DROVER_TASK" "$token" && echo "$DROVER_TASK $token" >>"$SOAK_FOLDER/notes" ;;
  *) drover mail send human -s "$token" && echo "$token" >>"$SOAK_FOLDER/mail" ;;
esac

# The run's id makes a second landing of one task show as a second change to its file.
set -e
mkdir -p out
echo "$DROVER_RUN" >"out/$DROVER_TASK"
grep -qsx "$DROVER_TASK" "$area" || echo "$DROVER_TASK" >>"$area"
echo "leave $area $DROVER_RUN" >>"$SOAK_FOLDER/witness"
