/** Other tools' words for a status and a priority. */

import * as v from 'valibot';
import { normalizeKey } from '../../../platform/text/values.js';
import type { Status } from '../../../records/tasks/stored/schema.js';
import { priority } from '../../../records/tasks/stored/schema.js';

/** A `blocked` task becomes open if it has an unfinished need, and held if it has none. */
const STATUS_WORDS: Record<Status | 'blocked', string> = {
  open: 'open todo to_do pending ready new not_started unstarted backlog planned approved reopened selected_for_development triage no false 待办 待开始 未开始 待处理',
  in_progress: 'in_progress inprogress doing started active running hooked wip working ongoing 进行中',
  review: 'review in_review code_review needs_review under_review testing qa',
  landing: 'landing',
  done: 'done complete completed closed resolved finished fixed merged shipped released yes true x 完成 已完成',
  draft: 'draft deferred proposed idea icebox later someday postponed pinned',
  held: 'held on_hold hold paused waiting',
  blocked: 'blocked 阻塞',
  failed: 'failed',
  cancelled:
    "cancelled canceled wontfix won't_fix won't_do wont_do rejected abandoned obsolete duplicate superseded skipped 已取消 取消",
};
/** Jira's usual statuses in French, German, Spanish and Portuguese. */
const TRANSLATED_WORDS: Partial<typeof STATUS_WORDS> = {
  open: 'à_faire a_faire ouvert ouverte zu_erledigen offen por_hacer tareas_por_hacer abierta a_fazer para_fazer tarefas_pendentes aberto',
  in_progress: 'en_cours in_arbeit wird_ausgeführt en_curso en_progreso em_andamento em_progresso',
  review: 'en_revue revue_en_cours in_überprüfung en_revisión em_análise em_revisão',
  done: 'terminé terminée fini fermé fermée résolu fertig erledigt geschlossen finalizada finalizado listo hecho cerrada resuelta concluído concluída itens_concluídos feito resolvido',
  cancelled: 'annulé abgebrochen cancelada cancelado',
};
const STATUS_OF = new Map(
  [...Object.entries(STATUS_WORDS), ...Object.entries(TRANSLATED_WORDS)].flatMap(([name, words]) =>
    words.split(' ').map((word) => [word, name as Status | 'blocked'] as const),
  ),
);

/** The words for each priority from 0 to 4, beyond those that a task file takes. */
const PRIORITY_WORDS = [
  'blocker la_plus_haute höchste más_alta mais_alta',
  'haute élevée hoch alta',
  'major no_priority none moyenne mittel media média',
  'minor basse faible niedrig baja baixa',
  'trivial la_plus_basse niedrigste más_baja mais_baixa',
];
const PRIORITY_OF = new Map(PRIORITY_WORDS.flatMap((words, rank) => words.split(' ').map((word) => [word, rank])));

/** Reads a status, ignoring emphasis, symbols and any remark after the word. */
export function readStatus(typed: string): Status | 'blocked' | undefined {
  const plain = typed
    .slice(0, 200)
    .normalize('NFKC')
    .replace(/[^\p{L}\p{N}\s_'’(（,:;—-]/gu, '')
    .replaceAll('’', "'");
  const words = normalizeKey(plain.split(/[(（,:;—]| - /)[0] ?? '').replace(/^_+|_+$/g, '');
  const [first = '', second] = words.split('_');
  const bySymbol = /✅|✔|✓/.test(typed) ? 'done' : undefined;
  return (
    STATUS_OF.get(words) ??
    STATUS_OF.get(`${first}_${second}`) ??
    (first === 'no' ? undefined : STATUS_OF.get(first)) ??
    bySymbol
  );
}

/** Whether another tool's status means done or cancelled. */
export function meansFinished(typed: string | undefined): boolean {
  return ['done', 'cancelled'].includes(readStatus(typed ?? '') ?? '');
}

export function readPriority(typed: string): number | undefined {
  const known = [typed, /^\w+/.exec(typed)?.[0]]
    .map((word) => v.safeParse(priority, word))
    .find((result) => result.success);
  return known?.success ? known.output : PRIORITY_OF.get(normalizeKey(typed));
}
