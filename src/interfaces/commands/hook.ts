import { parseJson } from '../../platform/disk/json.js';
import { DroverError, toDroverError } from '../../platform/errors.js';
import { readStandardInput } from '../../platform/process/stdio.js';
import { check } from '../../platform/text/values.js';
import { findRoot, isInitialized } from '../../records/project.js';
import { guardCommit } from '../../swarm/guards/edit.js';
import { answerClaude, PayloadSchema, type Reply, type Session } from '../hooks/claude.js';
import { type Call, type Command, defineCommand } from './define.js';
import { flag } from './options.js';

export const claude = defineCommand({
  name: 'hook claude',
  summary: "Answer one of Claude Code's hook events, given on standard input",
  example: 'drover hook claude < payload.json',
  isPassive: true,
  options: { prompted: flag('The session began with its prompt, so do not prime it at start-up') },
  run: async ({ prompted = false }, call): Promise<Reply> => {
    try {
      const payload = check(PayloadSchema, parseJson(readStandardInput().toString()));
      const there = inProject(call, payload.cwd ?? call.cwd);
      return there && (await answerClaude(payload, there, prompted));
    } catch (thrown) {
      if (!inProject(call, call.cwd)) return undefined;
      // To Claude Code, exit status 2 means "block", which no fault of ours should.
      const { message, hint } = toDroverError(thrown);
      throw new DroverError('failed', message, hint);
    }
  },
  render: (reply) => (reply ? JSON.stringify(reply) : ''),
});

export const preCommit = defineCommand({
  name: 'hook pre-commit',
  summary: "Refuse a commit of files that others hold; the hook in an agent's worktree calls this",
  example: 'git diff --cached --name-only -z | drover hook pre-commit',
  options: {},
  isPassive: true,
  run: (_, call) => {
    const files = readStandardInput().toString().split('\0').filter(Boolean);
    const there = inProject(call, call.cwd);
    try {
      return there ? guardCommit(there, files) : [];
    } catch (error) {
      if (!(error instanceof DroverError) || error.code !== 'held') throw error;
      throw new DroverError(
        'held',
        error.reason,
        `Undo your change with \`git restore --staged --worktree PATH\`. ${error.hint}`,
      );
    }
  },
  render: (warnings) => warnings.map((warning) => `drover: warning: ${warning}`).join('\n'),
});

export const commands: Command[] = [claude, preCommit];

/** Hooks can be left behind where drover is not, and must then do nothing. */
function inProject({ actor, env }: Call, cwd: string): Session | undefined {
  const root = findRoot(cwd, env);
  return root !== undefined && isInitialized(root) ? { root, cwd, actor, env } : undefined;
}
