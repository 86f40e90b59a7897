import { expect, test } from 'vitest';
import { importing } from '../support/importing.js';

const csv = (lines, map = undefined) => importing({ 'x.csv': lines.join('\r\n') }, undefined, undefined, map);

test('outward links are needs, once each, and the status category overrules a name', async () => {
  const { graph, remarks, byId } = await csv([
    'Summary,Issue key,Status,Status Category,Outward issue link (Blocks),Outward issue link (Blocks),Inward issue link (Blocks)',
    'Dig,G-1,Groomed,To Do,G-2,G-3,',
    'Sow,G-2,Ready for QA,In Progress,FAR-9,,G-1',
    'Water,G-3,Approved,Done,,,',
    "Weed,G-4,Won't Do,Done,,,",
  ]);
  expect(graph).toEqual(['G-1 open', 'G-2 in_progress <G-1', 'G-3 done <G-1', 'G-4 cancelled']);
  expect([remarks, byId['G-3']]).toMatchObject([[{ kind: 'dangling', line: 3 }], { source_status: 'Approved' }]);
});

test("Linear's dates are read, and only unfinished archived issues are skipped", async () => {
  const date = 'Tue Mar 03 2026 08:30:00 GMT-0800 (Pacific Standard Time)';
  const { graph, byId, left_out } = await csv([
    'ID,Title,Status,Created,Completed,Archived',
    `L-1,Dig,Live,${date},${date},${date}`,
    `L-2,Sow,Todo,${date},,${date}`,
  ]);
  expect([graph, byId['L-1'].created, left_out]).toEqual([['L-1 done'], '2026-03-03T16:30:00.000Z', { archived: 1 }]);
});

test.each([
  ['Résumé;Clé de ticket;État;Priorité;Création', 'Terminé(e);Haute;03/déc./25 9:00 AM'],
  ['Zusammenfassung;Vorgangsschlüssel;Status;Priorität;Erstellt', 'Fertig;Hoch;03/Dez/25 9:00 AM'],
  ['Resumen;Clave de incidencia;Estado;Prioridad;Creada', 'Finalizada;Alta;03/dic/25 9:00 AM'],
  ['Resumo;Chave do item;Status;Prioridade;Criado', 'Concluído;Alta;03/dez/25 9:00 AM'],
])('%s', async (header, values) => {
  const { byId } = await csv([header, `Dig;G-1;${values}`]);
  expect(byId['G-1']).toMatchObject({ title: 'Dig', status: 'done', priority: 1, created: '2025-12-03T09:00:00.000Z' });
});

test('a map chooses columns, and a wrong one is refused', async () => {
  const lines = ['Chiave,Riepilogo,Title,Blocca', 'G-1,Dig,Mr,G-2', 'G-2,Sow,Ms,'];
  const { graph, byId } = await csv(lines, { title: 'Riepilogo', id: 'chiave', blocks: 'Blocca' });
  expect([graph, byId['G-1']]).toMatchObject([['G-1 open', 'G-2 open <G-1'], { title: 'Dig', source_title: 'Mr' }]);

  await expect(csv(lines, { title: 'Titolo' })).rejects.toThrow('there is no column Titolo');
  await expect(csv(lines, { titel: 'Riepilogo' })).rejects.toThrow('unknown field titel');
  await expect(csv(['Chiave,Riepilogo'])).rejects.toMatchObject({ hint: expect.stringContaining('--map title=') });
  await expect(csv(['ID,Title,Description', '1,,Dig'])).rejects.toThrow('the column Title is empty in every row');
});

test.each([
  [['25/04/2026'], '2026-02-03T00:00:00.000Z'],
  [['04/25/2026'], '2026-03-02T00:00:00.000Z'],
  [['25/04/2026', '04/25/2026'], undefined],
  [[], undefined],
])('beside %j, 03/02/2026 is %s', async (others, created) => {
  const { byId } = await csv(['title,created', 'a,03/02/2026', ...others.map((date) => `b,${date}`)]);
  expect(byId.a).toMatchObject(created ? { created } : { source_created: '03/02/2026' });
});

test('a code fence around a table is no row', async () => {
  expect((await csv(['```csv', 'title,id', 'Dig,a', '```'])).graph).toEqual(['a open']);
});

test('a fault has its line, after empty lines and cells of several lines', async () => {
  const start = ['Report', 'id,title', '', '1,"a', '', 'b"', ''];
  await expect(csv([...start, '2,c,d'])).rejects.toThrow('x.csv:8: this row has 3 cells');
  await expect(csv([...start, '2,"c'])).rejects.toThrow('x.csv:8: a quote');
});

// Each source ends in a fault, which a reader that parsed it all would report instead.
test.each([
  ['x.csv', `id,title\n${'1,a\n'.repeat(20_001)}"`, '20000 tasks'],
  ['x.jsonl', `${'{"id":"a","title":"a"}\n'.repeat(20_001)}{`, '20000 tasks'],
  ['x.json', `[${'{"title":"a"},'.repeat(1_000_001)}`, '2000000 JSON values'],
  ['x.md', `${'- [ ] a\n'.repeat(20_001)}<<<<<<< a\n=======\n`, '20000 checkboxes'],
])('%s past a limit is refused before its end', async (name, text, limit) => {
  await expect(importing({ [name]: text })).rejects.toThrow(`${name}: more than ${limit}`);
});
