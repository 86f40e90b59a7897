import { examine } from '../../../features/upkeep/doctor.js';
import { table } from '../../../platform/text/terminal.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';

export const doctor = defineCommand({
  name: 'doctor',
  summary: 'Check the tools and files, and look for leftovers; exits 1 on a problem',
  example: 'drover doctor --fix',
  isPassive: true,
  options: { fix: flag('Clear leftovers away, saving any work in them to a rescue ref') },
  run: ({ fix = false }, call) => examine(call, call.env, fix),
  render: (findings) =>
    table(findings.map(({ status, check, detail, hint }) => [status, check, hint ? `${detail}. ${hint}` : detail])),
  exitStatus: (findings) => Number(findings.some(({ status }) => status === 'problem')),
});

export const commands: Command[] = [doctor];
