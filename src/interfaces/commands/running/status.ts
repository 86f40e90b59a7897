import { reportOn } from '../../../swarm/reconciler/health.js';
import { observe } from '../../../swarm/reconciler/observe.js';
import { refreshStatusFile } from '../../../swarm/reconciler/status-file.js';
import { renderReport } from '../../render/report.js';
import { type Command, defineCommand } from '../define.js';

export const status = defineCommand({
  name: 'status',
  summary: 'Show where the files are, who is working and what needs you',
  example: 'drover status',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, { root }) => {
    const snapshot = observe(root);
    refreshStatusFile(root, snapshot);
    return reportOn(root, snapshot);
  },
  render: renderReport,
});

export const commands: Command[] = [status];
