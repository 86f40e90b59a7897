# Usage: sh supervise.sh NODE FOLDER INPUT COMMAND...
# Runs COMMAND, then writes its status to FOLDER/exit. Its output goes to FOLDER/log, or to the tmux pane if in one.
word=
node=$1
folder=$2
input=$3
shift 3
most_log_bytes=33554432

# The launcher says "go" once our pid is on disk. If it dies first, nothing starts.
if [ -t 1 ]; then
  tries=0
  until [ -e "$folder/go" ] || [ $((tries += 1)) -gt 500 ]; do sleep 0.02; done
  [ -e "$folder/go" ] && word=go
else
  read -r word
fi
if [ "$word" != go ]; then
  : >"$folder/unstarted"
  exit
fi

# The heartbeat is for observers who cannot see our pid, as from another container. A gap in it is time that the
# machine slept, and goes into FOLDER/sleeps as two times in seconds. The first beat comes before the command starts.
echo >"$folder/heartbeat"
(
  trap '' INT TERM
  last=
  while kill -0 $$; do
    now=$(date +%s || command -p date +%s)
    [ -n "$last" ] && [ $((now - last)) -gt 6 ] && echo "$last $now" >>"$folder/sleeps"
    last=$now
    echo >"$folder/heartbeat" || exit
    sleep 2
  done
) >/dev/null 2>&1 &

# The command writes straight to its log, with no pipe that could block or break. Node starts only for a long log.
is_log_long() {
  [ $(($(PATH=$PATH:/usr/bin:/bin wc -c <"$folder/log") + 0)) -gt $most_log_bytes ]
}
(
  trap '' INT TERM
  while sleep 1 && kill -0 $$; do
    is_log_long && NODE_OPTIONS= "$node" "${0%/*}/cap-log.cjs" "$folder/log" $most_log_bytes $$
  done
) >/dev/null 2>&1 &

# A signal to the group is meant for the command. We stay, to record how it ended.
# A hang-up does end us: a program that exits 0 because tmux has gone has not finished its work.
trap : INT TERM
[ -t 1 ] || exec >>"$folder/log" 2>&1
[ "$input" = - ] || exec <"$input"
"$@"
status=$?

# A log that is too long is cut before anybody is told that it is complete.
tries=0
while is_log_long && [ $((tries += 1)) -le 100 ]; do sleep 0.1; done 2>/dev/null
echo $status >"$folder/exit"

# Whatever the command left running ends with it.
kill -KILL -$$
