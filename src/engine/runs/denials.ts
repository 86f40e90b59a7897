/** Tells a person what an agent was not allowed to do, and how to allow it. */

import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import { redact } from '../../platform/text/secrets.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Engine } from '../engine.js';
import { gatesFor } from '../gates/list.js';
import { entriesToAllow } from '../runtimes/command-check.js';
import { commandsFor } from '../runtimes/permissions.js';
import { runtimeOfRun, settingsOf } from '../runtimes/registry.js';
import type { RunState } from './state.js';
import { readTranscript } from './state.js';

const MOST_SHOWN = 10;

export function describeDenials({ root, config }: Engine, state: RunState): string | undefined {
  const { run } = state;
  const { denials: find, ruleFor = String } = runtimeOfRun(run);
  const denials = find?.(readTranscript(root, state)) ?? [];
  if (denials.length === 0) return undefined;

  const own = settingsOf(config, run.runtime).allow ?? [];
  const gates = gatesFor(config, readTask(root, run.task)).map(({ command }) => command);
  const commands = commandsFor(config, { gates, own, hasTask: true });
  const rules = denials.flatMap((denial) =>
    'tool' in denial ? [denial.tool] : entriesToAllow(denial.command, commands).map(ruleFor),
  );
  const shown = unique(denials.map((denial) => `\`${oneLine('tool' in denial ? denial.tool : denial.command, 120)}\``));

  const allow = quote(JSON.stringify(unique([...own, ...rules])));
  const cure =
    rules.length > 0
      ? `To allow that: \`drover config set runtimes.${run.runtime}.allow ${allow}\`.`
      : `Each program in that is allowed, but ${run.runtime} refused a path or the shell syntax.`;
  return redact(`Denied: ${listSome(shown, MOST_SHOWN)}.\n${cure}`);
}
