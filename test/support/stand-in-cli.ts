// A shell script in the place of Claude Code, for what does not need the real one.

/** In `script`, `say TEXT` ends the turn with those words, `$PROMPT` is the prompt's file, and `$LAUNCH` counts from 1. */
export function standInCli(project, script, name = 'claude') {
  const program = project.write(
    `../${name}.sh`,
    `#!/bin/sh
logs=$(dirname "$0")
echo "$*" >> "$logs/${name}.launches"
LAUNCH=$(wc -l < "$logs/${name}.launches")
PROMPT=$logs/${name}.prompt.$LAUNCH
cat > "$PROMPT"
env > "$logs/${name}.env"
say() { echo '{"type":"result","subtype":"success","is_error":false,"session_id":"talk","result":"'"$1"'"'"$2"'}'; }
${script}
`,
  );
  return { command: [program] };
}

export const promptOf = (project, launch, name = 'claude') => project.read(`../${name}.prompt.${launch}`);
export const launchesOf = (project, name = 'claude') => project.lines(`../${name}.launches`);
