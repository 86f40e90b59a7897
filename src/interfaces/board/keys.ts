/** The keys that only change what is shown. */
import { refresh } from './lists.js';
import { moveAcross, moveBy, type Prompt, type State, selectCard, subjectOf, VIEWS, type View } from './state.js';

const PAGE = 10;
const FAR = 1e9;
const STEPS: Record<string, number> = {
  j: 1,
  down: 1,
  k: -1,
  up: -1,
  pageDown: PAGE,
  ' ': PAGE,
  pageUp: -PAGE,
  G: FAR,
  end: FAR,
  g: -FAR,
  home: -FAR,
};

/** A key is one character, or a name such as `escape`. */
export function navigate(state: State, key: string): void {
  const view = /^[1-7]$/.test(key) ? VIEWS[Number(key) - 1] : undefined;
  const steps = STEPS[key];

  if (steps) moveBy(state, steps);
  else if (view) show(state, view);
  else if (key === 'h' || key === 'left') moveAcross(state, -1);
  else if (key === 'l' || key === 'right') moveAcross(state, 1);
  else if (key === 'tab') show(state, VIEWS[(VIEWS.indexOf(state.view) + 1) % VIEWS.length] ?? 'Board');
  else if (key === 'return') open(state, subjectOf(state).task);
  else if (key === '?') state.overlay = state.overlay && state.overlay.task === undefined ? undefined : { scroll: 0 };
  else if (key === 'n') openNextNeed(state);
  else if (key === '/') askForFilter(state);
  else if (key === 'escape' && state.overlay) state.overlay = undefined;
  else if (key === 'escape') setFilter(state, '');
}

export function typeInto(state: State, prompt: Prompt, key: string): void {
  const isCharacter = [...key].length === 1;
  if (key === 'escape' || key === 'return' || prompt.isKey) {
    state.prompt = undefined;
    prompt.answer(key === 'escape' ? undefined : prompt.isKey && isCharacter ? key : prompt.text.trim());
    return;
  }

  if (isCharacter) prompt.text += key;
  else if (key === 'backspace') prompt.text = [...prompt.text].slice(0, -1).join('');
  else if (key === 'ctrl-w') prompt.text = prompt.text.replace(/\S*\s*$/, '');
  else if (key === 'ctrl-u') prompt.text = '';
  prompt.onChange?.(prompt.text);
}

/** Pasted text is only ever text: it presses no key, and its line ends send nothing. */
export function pasteInto(state: State, key: string): void {
  if (state.prompt && !state.prompt.isKey) typeInto(state, state.prompt, [...key].length === 1 ? key : ' ');
}

function show(state: State, view: View): void {
  Object.assign(state, { view, overlay: undefined, rows: [], rowIndex: 0 });
  refresh(state);
}

function open(state: State, task: string | undefined): void {
  if (task !== undefined && task !== state.overlay?.task) state.overlay = { task, scroll: 0 };
}

function openNextNeed(state: State): void {
  const { attention } = state.sight.board;
  const tasks = [...new Set(attention.flatMap(({ task }) => task ?? []))];
  const next = tasks[(tasks.indexOf(state.overlay?.task ?? '') + 1) % tasks.length];
  if (next === undefined) state.notice = [attention[0]?.hint ?? 'Nothing needs you.'];
  selectCard(state, next);
  open(state, next);
}

function askForFilter(state: State): void {
  const onChange = (text = ''): void => setFilter(state, text);
  state.overlay = undefined;
  state.prompt = { label: 'Filter:', text: state.filter, onChange, answer: onChange };
}

function setFilter(state: State, filter: string): void {
  state.filter = filter;
  refresh(state);
}
