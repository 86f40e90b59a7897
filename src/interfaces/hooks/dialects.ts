/** How each runtime names its events and wants to be answered. Codex and our OpenCode plugin follow Claude Code. */
import type { Answer } from './events.js';

export type Reply = Record<string, unknown> | undefined;

export interface Dialect {
  title: string;
  /** Maps the runtime's event names to Claude Code's, where they differ. */
  events: Map<string, string>;
  reply: (event: string, answer: Answer) => Reply;
}

const claude: Omit<Dialect, 'title'> = {
  events: new Map(),
  reply: (hookEventName, { context, denial, isApproved, goOn }) => {
    if (isApproved) return { hookSpecificOutput: { hookEventName, permissionDecision: 'allow' } };
    if (denial)
      return { hookSpecificOutput: { hookEventName, permissionDecision: 'deny', permissionDecisionReason: denial } };
    if (goOn) return { decision: 'block', reason: goOn };
    return context ? { hookSpecificOutput: { hookEventName, additionalContext: context } } : undefined;
  },
};

export const DIALECTS: Record<string, Dialect> = {
  claude: { ...claude, title: 'Claude Code' },
  codex: { ...claude, title: 'Codex' },
  opencode: { ...claude, title: 'OpenCode' },
  gemini: {
    title: 'Gemini CLI',
    events: new Map(
      Object.entries({
        BeforeAgent: 'UserPromptSubmit',
        BeforeTool: 'PreToolUse',
        AfterTool: 'PostToolUse',
        AfterAgent: 'Stop',
      }),
    ),
    reply: (event, { context, denial, goOn }) =>
      denial || goOn ? { decision: 'deny', reason: denial ?? goOn } : claude.reply(event, { context }),
  },
};
