import { observe } from '../../../engine/reconciler/observe.js';
import type { Report } from '../../../engine/reporting/health.js';
import { reportOn } from '../../../engine/reporting/health.js';
import { refreshStatusFile } from '../../../engine/reporting/status-file.js';
import { FEATURES } from '../../../features/plugged-in.js';
import { withMember } from '../../../features/workspace/view.js';
import { type Command, defineCommand, othersFor } from '../../definition/define.js';
import { renderReport } from '../../render/report.js';

export const status = defineCommand({
  name: 'status',
  summary: 'Show where the files are, who is working and what needs you',
  example: 'drover status',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, call) => {
    const { root } = call;
    const snapshot = observe(root, FEATURES);
    refreshStatusFile(root, snapshot);

    const repos = othersFor(call).map((repo) => ({
      name: repo.name,
      ...reportOn(repo.root, observe(repo.root, FEATURES)),
    }));
    const report = repos.reduce((all: Report, repo) => withMember(all, repo.name, repo), reportOn(root, snapshot));
    return repos.length > 0 ? { ...report, repos } : report;
  },
  render: renderReport,
});

export const commands: Command[] = [status];
