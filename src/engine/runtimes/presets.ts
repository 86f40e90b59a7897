/** Well-known agents that speak ACP. A name is enough to use one, and a project's own settings go first. */

import type { RuntimeSettings } from '../../records/config/schema.js';

export interface Preset extends Required<Pick<RuntimeSettings, 'acp'>> {
  /** The variables that hold its keys. */
  env?: string[];
}

const PROVIDER_KEYS = ['OPENAI_*', 'ANTHROPIC_*', 'OPENROUTER_*', 'GEMINI_*'];

export const PRESETS = new Map<string, Preset>(
  Object.entries({
    copilot: { acp: ['copilot', '--acp'], env: ['COPILOT_*'] },
    cursor: { acp: ['cursor-agent', 'acp'], env: ['CURSOR_*'] },
    qwen: { acp: ['qwen', '--acp'], env: ['QWEN_*', 'DASHSCOPE_*', ...PROVIDER_KEYS] },
    goose: { acp: ['goose', 'acp'], env: ['GOOSE_*', ...PROVIDER_KEYS] },
    kimi: { acp: ['kimi', 'acp'], env: ['KIMI_*'] },
    auggie: { acp: ['auggie', '--acp'], env: ['AUGMENT_*'] },
    droid: { acp: ['droid', 'exec', '--output-format', 'acp'], env: ['FACTORY_*'] },
    vibe: { acp: ['vibe-acp'], env: ['MISTRAL_*'] },
    openclaw: { acp: ['openclaw', 'acp'], env: ['OPENCLAW_*'] },
  }),
);
