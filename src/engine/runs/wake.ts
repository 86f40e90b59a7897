/** Gets an idle interface to look at its mail, where its hooks cannot. The message itself is always the file. */

import { execa } from 'execa';
import { neutralEnvironment } from '../../platform/process/shell.js';
import { capturePane, typeInto } from '../../platform/process/tmux.js';
import type { Config } from '../../records/config/schema.js';
import { writeSignal } from '../../records/work/runs.js';
import { dialogOn } from '../runtimes/dialogs.js';
import { runtimeOfRun, settingsOf } from '../runtimes/registry.js';
import { programOf } from '../runtimes/runtime.js';
import type { RunState } from './state.js';

const WAKE_TEXT = 'You have mail from drover. If it is not shown here, run `drover mail read`.';

/** False if the agent cannot be woken safely now. */
export async function wakeForMail(
  root: string,
  config: Config,
  { run, session, undelivered }: RunState,
): Promise<boolean> {
  const { waking } = runtimeOfRun(run);
  const { pane } = run;
  if (!pane || !waking || waking.by === 'hook' || undelivered === undefined) return false;

  if (waking.by === 'command') {
    if (!session) return false;

    writeSignal(root, run.id, 'woken', { id: undelivered });
    const [program = '', ...args] = programOf(settingsOf(config, run.runtime), run.like ?? run.runtime);
    const env = neutralEnvironment();
    const options = { env, extendEnv: false, reject: false, timeout: 30_000, stdin: 'ignore' } as const;
    return !(await execa(program, [...args, ...waking.args(session.id, WAKE_TEXT)], options)).failed;
  }

  // Keys could answer a dialog, or join what a person is typing.
  const isClear = (): boolean => {
    const view = capturePane(pane);
    return view !== undefined && dialogOn(view.screen) === undefined && Date.now() - view.attendedAt > 2000;
  };
  if (!isClear() || !waking.emptyInput.test(capturePane(pane)?.screen ?? '')) return false;

  writeSignal(root, run.id, 'woken', { id: undelivered });
  await typeInto(pane, WAKE_TEXT, isClear);
  return true;
}
