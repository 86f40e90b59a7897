import { expect, test } from 'vitest';
import { decode } from '../../src/platform/text/encoding.js';
import { withPlainSpaces } from '../../src/platform/text/values.js';
import { setYaml } from '../../src/platform/text/yaml-edit.js';
import { parseYaml } from '../../src/platform/text/yaml-read.js';
import { parseTask } from '../../src/records/tasks/stored/task-file.js';

test.each([
  ['status:done', 'line 2: there is no space after "status:"'],
  ['title: a\nstatus:done', 'line 3: there is no space after "status:"'],
  ['status:done\ntitle: a', 'line 2: there is no space after "status:"'],
  ['title: a\nrun:echo b: c', 'line 3: there is no space after "run:"'],
])('%j is named', (keys, message) => {
  expect(() => parseTask('a', `---\n${keys}\n---\n`)).toThrow(message);
});

test('YAML in a code fence is read and edited, and front matter in one is named', () => {
  const fenced = '```yaml\njobs: 2\n```\n';
  expect(parseYaml(fenced).data).toEqual({ jobs: '2' });
  expect(setYaml(fenced, ['target'], 'main', '\n')).toBe('```yaml\njobs: 2\ntarget: main\n```\n');
  expect(() => parseTask('a', '```markdown\n---\nstatus: done\n---\n```\n')).toThrow('inside a code fence');
});

test('a no-break space in a command is a space, except in quoted text', () => {
  expect(withPlainSpaces('echo\u00a0"a\u00a0b"\u00a0<<E\nc\u00a0d')).toBe('echo "a\u00a0b" <<E\nc\u00a0d');
  const { task } = parseTask('a', '---\nrun: make\u00a0all\ngates: make\u00a0test\n---\n');
  expect(task).toMatchObject({ run: 'make all', gates: ['make test'] });
});

// テスト, 日本, 修正 and バグ.
test.each(['836583588367', '93fa967b', '8f4390b3', '836f834f'])('Shift-JIS %s is refused', (hex) => {
  expect(() => decode(Buffer.concat([Buffer.from('a\ntitle: '), Buffer.from(hex, 'hex')]))).toThrow(
    /line 2.*Shift-JIS/,
  );
});

test.each(['\x93I\x92m here\x94.', 'rock\x92n\x92roll', '\x8ae\x9aelj', 'l\x92\xe9t\xe9 c\x9cur', 'l\x92\xe9cole'])(
  'Windows-1252 %j is not taken for it',
  (bytes) => expect(decode(Buffer.from(bytes, 'latin1')).encoding).toBe('windows-1252'),
);
