import type { PlanCheck } from '../../features/planning/check.js';
import type { PlanFinding } from '../../features/planning/findings.js';
import { SEVERITY_ORDER } from '../../features/planning/findings.js';
import { indent, oneLine, paragraphs } from '../../platform/text/terminal.js';
import { renderWaves } from './graph.js';

const MOST_FINDINGS = 40;

export function renderPlanCheck(check: PlanCheck & { fixed?: PlanFinding[] }): string {
  const { id, title, findings, commands, fixed = [] } = check;
  const shown = findings
    .slice(0, MOST_FINDINGS)
    .map(
      ({ severity, message, remedy, file, line }) =>
        `${severity}: ${message}\n  ${[file, line].filter(Boolean).join(':')}: ${remedy}`,
    );
  const more =
    findings.length > MOST_FINDINGS ? [`and ${findings.length - MOST_FINDINGS} more; --json has them all`] : [];
  const counts = SEVERITY_ORDER.flatMap((severity) => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count > 0 ? [`${count} ${severity}`] : [];
  });
  const fixable = findings.some((finding) => finding.fixable)
    ? ' Colliding tasks take turns above; `drover plan check PLAN --fix` writes that order down.'
    : '';

  return paragraphs(
    `${oneLine(title)} (${id})`,
    renderWaves(check),
    commands.length > 0 &&
      `It runs these commands:\n${commands.map(({ task, command }) => indent(`${task}: ${command}`)).join('\n')}`,
    fixed.map(({ tasks: [first, second], path }) => `fixed: ${second} now needs ${first}, for ${path}`).join('\n'),
    check.notes?.map((note) => `note: ${note}`).join('\n'),
    [...shown, ...more].join('\n'),
    counts.length > 0 ? `Findings: ${counts.join(', ')}.${fixable}` : 'No findings.',
  );
}
