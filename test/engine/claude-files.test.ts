import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeRepository } from '../support/project.js';

const OWN = {
  'AGENTS.md': '# Ours\r\nNo last line end',
  '.mcp.json': '{"mcpServers":{"db":{"command":"db"}}}',
  '.claude/settings.json':
    '{\n\t"model": "opus",\n\t"hooks": { "Stop": [{ "hooks": [{ "type": "command", "command": "mine" }] }] }\n}',
  '.claude/commands/swarm.md': 'My own.',
};

test.each([{ 'README.md': '' }, OWN])(
  'init --claude merges once, and --remove puts back every byte (%#)',
  async (files) => {
    const project = makeRepository(files);
    await project.json('init', '--claude');

    expect(project.read('.claude/settings.json')).toContain('drover hook claude');
    expect(project.read('AGENTS.md' in files ? 'AGENTS.md' : 'CLAUDE.md')).toContain('drover prime');
    expect(project.exists('.claude/skills/drover/SKILL.md')).toBe(true);
    expect((await project.json('init', '--claude')).claude).toEqual({
      changed: [],
      kept: files === OWN ? ['.claude/commands/swarm.md'] : [],
    });

    await project.json('init', '--remove');
    expect([
      project.git('status', '--porcelain'),
      project.exists('.claude/skills'),
      project.exists('.plans/config.yaml'),
    ]).toEqual(['', false, true]);
  },
);

test('--remove keeps what was changed since, even with no record of the merge', async () => {
  const project = makeRepository(OWN);
  await project.json('init', '--claude');
  project.write('.claude/settings.json', project.read('.claude/settings.json').replace('opus', 'sonnet'));
  project.write('.claude/agents/swarm-status.md', 'Improved.');
  rmSync(project.path('.plans/live'), { recursive: true });

  await project.json('init', '--remove');
  expect(JSON.parse(project.read('.claude/settings.json'))).toEqual({
    ...JSON.parse(OWN['.claude/settings.json']),
    model: 'sonnet',
  });
  expect(JSON.parse(project.read('.mcp.json'))).toEqual(JSON.parse(OWN['.mcp.json']));
  expect([project.read('AGENTS.md'), project.read('.claude/agents/swarm-status.md')]).toEqual([
    OWN['AGENTS.md'],
    'Improved.',
  ]);
});

test('a broken settings file stops the merge before it changes anything', async () => {
  const project = makeRepository({ '.claude/settings.json': '{\n"a": 1,\n}' });
  expect(await project.refusal('init', '--claude')).toMatchObject({ file: '.claude/settings.json', line: 3 });
  expect(project.git('status', '--porcelain')).toBe('');
});
