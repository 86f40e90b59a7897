/** Which column of a table holds which field of a task. */

import { DroverError } from '../../../platform/errors.js';
import { didYouMean } from '../../../platform/text/suggest.js';
import { normalizeKey } from '../../../platform/text/values.js';

/** Each list is in order of preference: Jira has both a key and an id. */
const ENGLISH = {
  id: 'issue_key work_item_key key id task_id issue_id card_id number no #',
  title: 'title summary name task task_name card_name subject issue item content',
  body: 'body description notes details card_description text',
  status: 'status state done completed list_name column',
  priority: 'priority',
  owner: 'owner assignee assignees assigned_to responsible',
  labels: 'labels tags label',
  needs:
    'needs dependencies depends_on blocked_by blocked_by_(dependencies) predecessors inward_issue_link_(blocks) deps',
  parent: 'parent_key parent parent_id parent_issue parent_task epic_link custom_field_(epic_link) epic',
  created: 'created created_at created_date date_created',
  blocks: 'outward_issue_link_(blocks) blocks blocking blocking_(dependencies) successors',
  status_category: 'status_category',
  archived: 'archived archived_at archived_date',
};
export type Field = keyof typeof ENGLISH;
const FIELDS = Object.keys(ENGLISH) as Field[];
export const COLUMNS = Object.fromEntries(FIELDS.map((field) => [field, ENGLISH[field].split(' ')])) as Record<
  Field,
  string[]
>;

/** Jira's headers in French, German, Spanish and Portuguese, under their English names. */
const TRANSLATED: Record<string, RegExp> = {
  issue_key: /^(clé_d[eu]_ticket|vorgangsschlüssel|clave_de_(la_)?incidencia|chave_d[ao]_(item|problema))$/,
  issue_id: /^(id_d[eu]_ticket|vorgangs_id|id_de_(la_)?incidencia|id_d[ao]_(item|problema))$/,
  summary: /^(résumé|zusammenfassung|resumen|resumo|titre|titel|título)$/,
  description: /^(beschreibung|descripción|descrição)$/,
  status: /^(état|statut|estado|situação)$/,
  status_category: /^(catégorie_d['’]état|statuskategorie|categoría_de_estado|categoria_d[eo]_status)$/,
  priority: /^(priorité|priorität|prioridade?)$/,
  assignee: /^(personne_assignée|responsable|zugewiesene_person|bearbeiter|persona_asignada|responsável)$/,
  labels: /^(étiquettes|stichwörter|etiquetas|rótulos|categorias)$/,
  parent_key: /^(clé_parent|übergeordneter_schlüssel|clave_principal|chave_pai)$/,
  parent: /^(übergeordnet|principal|pai)$/,
  created: /^(création|erstellt|creada|criado)$/,
  'inward_issue_link_(blocks)': /(inward|entrant|eingehend|entrada).*\(block(s|er)\)$/,
  'outward_issue_link_(blocks)': /(outward|sortant|ausgehend|salida|saliente|saída).*\(block(s|er)\)$/,
};

/** For each field, the header of the column that a person has chosen for it. */
type ColumnMap = Record<string, string>;

export function headerKey(header: string): string {
  return normalizeKey(header.normalize('NFKC'));
}

/** Each header in lower case and in English. A chosen column gets the most preferred name of its field. */
export function columnNames(headers: string[], map: ColumnMap): string[] {
  const chosen = new Map(Object.entries(map).map(([field, header]) => [headerKey(header), preferredName(field)]));
  const keys = headers.map(headerKey);
  const present = new Set(keys);
  return keys.map((key) => {
    const english = Object.keys(TRANSLATED).find((name) => TRANSLATED[name]?.test(key) && !present.has(name)) ?? key;
    return chosen.get(key) ?? ([...chosen.values()].includes(english) ? `source_${english}` : english);
  });
}

export function fieldsAmong(names: string[]): Field[] {
  return FIELDS.filter((field) => COLUMNS[field].some((name) => names.includes(name)));
}

function preferredName(typed: string): string {
  const field = FIELDS.find((each) => COLUMNS[each].includes(normalizeKey(typed)) || each === typed);
  if (field) return COLUMNS[field][0] ?? field;

  const hint = `${didYouMean(typed, FIELDS)}Write --map FIELD=COLUMN. The fields are ${FIELDS.join(', ')}.`;
  throw new DroverError('usage', `--map names the unknown field ${typed}`, hint);
}
