// The web board. Text from tasks is only ever appended as text, never parsed as HTML.
const find = (selector) => document.querySelector(selector);
const DIFF_TONES = [
  [/^(diff |--- |\+\+\+ |# )/, 'strong'],
  [/^@@/, 'accent'],
  [/^\+/, 'good'],
  [/^-/, 'bad'],
];
const HEALTH_TONES = { healthy: 'good', warning: 'alert', critical: 'bad' };

let board;
let opened;
let showsGraph = false;

function make(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

async function request(path, input) {
  const response = await fetch(path + location.search, input && { method: 'POST', body: JSON.stringify(input) });
  const answer = await response.json();
  if (answer.error) throw new Error(`${answer.error.message}. ${answer.error.hint}`);
  return answer;
}

function ageOf(time) {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [size, unit] = [
    [86_400, 'd'],
    [3600, 'h'],
    [60, 'm'],
  ].find(([each]) => seconds >= 2 * each) ?? [1, 's'];
  return time ? Math.round(seconds / size) + unit : '';
}

function cardOf({ id, title, status, since, needs_you }, remark, extra = '') {
  const tone = ['failed', 'invalid'].includes(status) ? 'bad' : needs_you ? 'alert' : 'accent';
  const age = make('time', 'faint', ageOf(since));
  age.dateTime = since ?? '';
  const card = make(
    'button',
    `card ${status} ${extra}`,
    make('span', `id ${tone}`, id),
    age,
    make('span', 'title', title),
  );
  if (remark) card.append(make('span', `remark ${needs_you ? tone : 'faint'}`, remark));
  card.onclick = () => openCard(id);
  return card;
}

function columnOf(name, count, cards) {
  return make(
    'section',
    count > 0 ? 'column' : 'column empty',
    make('h2', '', name, make('span', 'faint', ` ${count}`)),
    ...cards,
  );
}

function passesFilter({ id, title, agent = '', status }) {
  const text = `${id} ${title} ${agent} ${status}`.toLowerCase();
  return find('#filter')
    .value.toLowerCase()
    .split(' ')
    .every((word) => text.includes(word));
}

async function drawColumns() {
  if (!showsGraph) {
    const draw = (card) => cardOf(card, [card.agent, card.note].filter(Boolean).join(': '));
    return board.columns.map(({ name, count, cards }) => columnOf(name, count, cards.filter(passesFilter).map(draw)));
  }

  const { tasks, critical_path } = await request('/graph');
  const draw = (task) => {
    const remark = task.needs.length > 0 ? `${task.status}, after ${task.needs.join(', ')}` : task.status;
    return cardOf(task, remark, critical_path.includes(task.id) ? 'critical' : '');
  };
  return [...new Set(tasks.map(({ wave }) => wave))].slice(0, 100).map((wave) => {
    const members = tasks.filter((task) => task.wave === wave);
    return columnOf(`Wave ${wave}`, members.length, members.filter(passesFilter).slice(0, 200).map(draw));
  });
}

async function drawBoard() {
  const { counts, figures, attention, overall_health, reconciler, fault } = board;
  document.title = attention.length > 0 ? `(${attention.length}) drover` : 'drover';
  Object.assign(find('progress'), { max: counts.total - counts.cancelled || 1, value: counts.done });
  find('#figures').textContent = figures.join(' · ');
  find('#health').replaceChildren(
    make('span', HEALTH_TONES[overall_health], overall_health),
    make('span', 'alert', fault ? ` · out of date: ${fault}` : reconciler ? '' : ' · no watcher is running'),
  );

  const needs = attention.map(({ task, text, hint, kind }) => {
    const tone = ['failed', 'invalid'].includes(kind) ? 'bad' : 'alert';
    if (!task) return make('p', tone, `${text}. ${hint}`);
    return Object.assign(make('button', tone, text), { onclick: () => openCard(task) });
  });
  find('#needs').replaceChildren(
    needs.length > 0 ? make('h2', '', 'Needs you') : make('p', 'faint', 'Nothing needs you.'),
    ...needs,
  );
  find('main').replaceChildren(...(await drawColumns()));
}

async function openCard(id) {
  find('textarea').value = '';
  find('output').textContent = '';
  opened = { task: { id } };
  await drawCard();
  find('dialog').showModal();
}

async function drawCard() {
  const { id } = opened.task;
  const card = await request(`/task/${encodeURIComponent(id)}`).catch(({ message }) => ({
    task: { id, title: '' },
    facts: message,
    sections: [],
  }));
  if (opened?.task.id !== id) return;

  opened = card;
  const { task, facts, sections, question, patch } = card;
  const isInReview = task.status === 'review';
  find('dialog h2').textContent = `${id} · ${task.title}`;
  find('#facts').textContent = facts;
  find('#question').textContent = question ? `${question.from} asks: ${question.text}` : '';
  find('form').hidden = !question && !isInReview;
  find('textarea').placeholder = question ? 'Your answer' : 'What must change, if you reject it';
  for (const button of find('form').querySelectorAll('button'))
    button.hidden = (button.name === 'reply') === isInReview;

  const lineOf = (text) => make('span', DIFF_TONES.find(([shape]) => shape.test(text))?.[1] ?? '', `${text}\n`);
  const diff = make('pre', 'diff');
  for (const text of patch ? patch.split('\n') : []) diff.append(lineOf(text));
  find('article').replaceChildren(
    ...sections.slice(question ? 1 : 0).flatMap(([heading, text]) => [make('h3', '', heading), make('pre', '', text)]),
    ...(patch ? [make('h3', '', 'Diff'), diff] : []),
  );
}

async function act(name) {
  const [{ task, question, commit }, text] = [opened, find('textarea').value.trim()];
  const inputs = {
    reply: { id: question?.id, body: text },
    approve: { id: task.id, commit },
    reject: { id: task.id, reason: text },
  };
  try {
    if (name !== 'approve' && !text) throw new Error('Write something first.');
    Object.assign(find('output'), {
      textContent: (await request(`/do/${name}`, inputs[name])).text,
      className: 'good',
    });
    find('textarea').value = '';
  } catch ({ message }) {
    Object.assign(find('output'), { textContent: message, className: 'bad' });
  }
}

const events = new EventSource(`/board${location.search}`);
events.onmessage = ({ data }) => {
  board = JSON.parse(data);
  drawBoard();
  if (opened) drawCard();
};
events.onerror = () => find('#health').replaceChildren(make('span', 'bad', 'not connected'));

for (const button of find('form').querySelectorAll('button')) button.onclick = () => act(button.name);
find('#filter').oninput = drawBoard;
find('#close').onclick = () => find('dialog').close();
find('dialog').onclose = () => {
  if (!find('dialog').open) opened = undefined;
};
find('#view').onclick = () => {
  showsGraph = !showsGraph;
  find('#view').textContent = showsGraph ? 'Board' : 'Graph';
  drawBoard();
};
setInterval(() => {
  for (const age of document.querySelectorAll('time')) age.textContent = ageOf(age.dateTime);
}, 5000);
