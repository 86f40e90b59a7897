import { delimiter, join } from 'node:path';
import { readIfPresent, writeAtomic } from '../../../platform/disk/files.js';
import { binaryPath } from '../../../platform/package.js';
import { type Environment, neutralEnvironment, quote } from '../../../platform/process/shell.js';
import type { Config } from '../../../records/config/schema.js';
import { livePath } from '../../../records/project.js';
import { taskFolder } from '../../../records/tasks/stored/task-file.js';
import { type Run, runFolder } from '../../../records/work/runs.js';
import { variablesFor } from '../../worktrees/variables.js';

export function promptFile(root: string, run: string): string {
  return join(runFolder(root, run), 'prompt.md');
}

export function agentEnvironment(root: string, config: Config, run: Omit<Run, 'process'>): Environment {
  const inherited = variablesFor(root, config, run.runtime, neutralEnvironment());
  return {
    ...inherited,
    // Set when drover itself is run from Claude Code, and makes another one refuse to start.
    CLAUDECODE: undefined,
    PATH: [installLauncher(root), inherited.PATH].filter(Boolean).join(delimiter),
    // A headless agent is not in the user's tmux, even if drover is.
    TMUX: undefined,
    TMUX_PANE: undefined,
    GIT_EDITOR: 'true',
    DROVER_ROOT: root,
    DROVER_AGENT: run.agent,
    DROVER_RUN: run.id,
    DROVER_TASK: run.task || undefined,
    DROVER_TASK_DIR: run.task ? taskFolder(root, run.task) : undefined,
    DROVER_ATTEMPT: String(run.attempt),
    DROVER_PROMPT_FILE: promptFile(root, run.id),
  };
}

/** Gives a folder whose `drover` is this very installation, however it was started. */
function installLauncher(root: string): string {
  const folder = livePath(root, 'bin');
  const script = `#!/bin/sh\nexec ${quote(process.execPath)} ${quote(binaryPath())} "$@"\n`;
  if (readIfPresent(join(folder, 'drover')) !== script) writeAtomic(join(folder, 'drover'), script, { mode: 0o755 });
  return folder;
}
