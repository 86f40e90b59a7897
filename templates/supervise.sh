# Usage: sh supervise.sh FOLDER INPUT COMMAND...
# Runs COMMAND with its output in FOLDER/log, then writes its status to FOLDER/exit.
folder=$1
input=$2
shift 2

# The launcher says "go" once our pid is on disk. If it dies first, nothing starts.
read -r word
if [ "$word" != go ]; then
  : >"$folder/unstarted"
  exit
fi

# For observers who cannot see our pid, as from another container.
while kill -0 $$ && echo >"$folder/heartbeat"; do sleep 10; done &

# A signal to the group is meant for the command. We stay, to record how it ended.
trap : INT TERM HUP
"$@" <"$input" >>"$folder/log" 2>&1
echo $? >"$folder/exit"

# Whatever the command left running ends with it.
kill -KILL -$$
