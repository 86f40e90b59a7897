import { awaitMail, type Session } from '../../../features/agents/session.js';
import { guardCommit } from '../../../features/guards/edit.js';
import { parseJson } from '../../../platform/disk/json.js';
import { DroverError, toDroverError } from '../../../platform/errors.js';
import { readStandardInput } from '../../../platform/process/stdio.js';
import { check } from '../../../platform/text/values.js';
import { findRoot, isInitialized } from '../../../records/project.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';
import { DIALECTS, type Dialect, type Reply } from '../../hooks/dialects.js';
import { answerEvent, PayloadSchema } from '../../hooks/events.js';

/** To Claude Code, exit status 2 means "block", or from a background hook "wake the model with this". */
const WAKE = 2;

const options = {
  prompted: flag('The session began with its prompt, so do not prime it at start-up'),
  await: flag('Wait behind an idle agent until it has mail'),
};

function hookFor([name, { title, events, reply }]: [string, Dialect]): Command {
  return defineCommand<typeof options, { reply: Reply; status: number }>({
    name: `hook ${name}`,
    summary: `Answer one of ${title}'s hook events, given on standard input`,
    example: `drover hook ${name} < payload.json`,
    isPassive: true,
    options,
    run: async ({ prompted = false, await: isAwaiting }, call) => {
      try {
        const payload = check(PayloadSchema, parseJson(readStandardInput().toString()));
        const event = payload.hook_event_name;
        const session = inProject(call, payload.cwd ?? call.cwd);
        if (!session) return { reply: undefined, status: 0 };

        const answer = isAwaiting
          ? { goOn: await awaitMail(session) }
          : await answerEvent({ ...payload, hook_event_name: events.get(event) ?? event }, session, prompted);
        if (!isAwaiting || name !== 'claude' || !answer.goOn) return { reply: reply(event, answer), status: 0 };

        call.narrate(answer.goOn);
        return { reply: undefined, status: WAKE };
      } catch (thrown) {
        if (!inProject(call, call.cwd)) return { reply: undefined, status: 0 };
        // An error in drover must not exit with 2, which would block the agent.
        const { message, hint } = toDroverError(thrown);
        throw new DroverError('failed', message, hint);
      }
    },
    render: (result) => (result.reply ? JSON.stringify(result.reply) : ''),
    exitStatus: ({ status }) => status,
  });
}

export const preCommit = defineCommand({
  name: 'hook pre-commit',
  summary: "Refuse a commit of files that others hold; the hook in an agent's worktree calls this",
  example: 'git diff --cached --name-only -z | drover hook pre-commit',
  options: {},
  isPassive: true,
  run: (_, call) => {
    const files = readStandardInput().toString().split('\0').filter(Boolean);
    const session = inProject(call, call.cwd);
    try {
      return session ? guardCommit(session, files) : [];
    } catch (error) {
      if (!(error instanceof DroverError) || error.code !== 'held') throw error;
      const hint = `Undo your change with \`git restore --staged --worktree PATH\`. ${error.hint}`;
      throw new DroverError('held', error.reason, hint);
    }
  },
  render: (warnings) => warnings.map((warning) => `drover: warning: ${warning}`).join('\n'),
});

export const commands: Command[] = [...Object.entries(DIALECTS).map(hookFor), preCommit];

/** Hooks can be left behind where drover is not, and must then do nothing. */
function inProject({ actor, env }: Call, cwd: string): Session | undefined {
  const root = findRoot(cwd, env);
  return root !== undefined && isInitialized(root) ? { root, cwd, actor, env } : undefined;
}
