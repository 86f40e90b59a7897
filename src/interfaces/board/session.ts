/** The board in a terminal, from opening it to leaving it. */

import { openCard } from '../../features/board/card.js';
import { followBoard, type Sight } from '../../features/board/follow.js';
import { toDroverError } from '../../platform/errors.js';
import { ignoringInterrupts, isInForeground } from '../../platform/process/terminal.js';
import { oneLine } from '../../platform/text/terminal.js';
import { sleep } from '../../platform/time.js';
import { locate } from '../../records/workspace/repos.js';
import { type Call, othersFor, type Steer } from '../definition/define.js';
import { ACTIONS, type Action, type Controls, Dismissed } from './actions.js';
import { drawFrame } from './frame.js';
import { navigate, pasteInto, typeInto } from './keys.js';
import { refresh } from './lists.js';
import type { Screen } from './screen.js';
import { type State, selectCard, subjectOf } from './state.js';

/** An open card runs git for its diff, so it is read again no more often than this. */
const CARD_MS = 1000;

/** Returns when the person leaves or the signal aborts. Under `run`, Ctrl-C also interrupts the run. */
export async function showBoard(call: Call, steer: Steer, signal: AbortSignal, isRun: boolean): Promise<void> {
  const openScreen = await (await import('./screen.js')).loadScreen();
  const leaving = new AbortController();
  let session: Session | undefined;

  try {
    for await (const sight of followBoard(call.root, AbortSignal.any([signal, leaving.signal]), othersFor(call))) {
      session ??= new Session(call, steer, firstState(sight, isRun), openScreen, () => leaving.abort());
      session.see(sight);
    }
  } finally {
    await session?.close();
  }
}

function firstState(sight: Sight, isRun: boolean): State {
  return { sight, isRun, view: 'Board', filter: '', columns: [], rows: [], column: 0, cardIndexes: [], rowIndex: 0 };
}

class Session {
  private screen: Screen | undefined;
  private acting: Promise<unknown> = Promise.resolve();
  private isClosing = false;
  private isSteered = false;
  /** A task to move to as soon as it has a card. */
  private wanted: string | undefined;
  private isPasting = false;
  private cardRead = { task: '', at: 0 };

  constructor(
    private readonly call: Call,
    private readonly steer: Steer,
    private readonly state: State,
    private readonly openScreen: (onKeys: (keys: string[]) => void) => Screen,
    private readonly leave: () => void,
  ) {
    this.screen = openScreen(this.press);
    process.stdout.on('resize', this.draw);
  }

  see(sight: Sight): void {
    this.state.sight = sight;
    if (sight.warning) this.state.notice = [sight.warning, 'bad'];
    this.attempt(() => refresh(this.state));

    if (this.wanted !== undefined && selectCard(this.state, this.wanted)) this.wanted = undefined;

    // Until the person takes over, the cursor goes where things are happening.
    const { attention, agents } = sight.board;
    if (!this.isSteered) selectCard(this.state, attention.find(({ task }) => task)?.task ?? agents[0]?.task);
    this.draw();
  }

  /** Waits for an open editor, prompt or command, or the rest of what is being typed would go to the shell. */
  async close(): Promise<void> {
    while (this.state.prompt && !this.call.signal.aborted) await sleep(50);
    this.isClosing = true;
    this.state.prompt?.answer(undefined);
    await this.acting;
    process.stdout.off('resize', this.draw);
    this.screen?.close();
    this.screen = undefined;
  }

  private readonly draw = (): void => {
    const { columns, rows } = process.stdout;
    this.screen?.draw(drawFrame(this.state, Math.max(20, columns || 80), Math.max(5, rows || 24)));
    this.readCard();
  };

  private readonly press = (keys: string[]): void => {
    this.isSteered = true;
    this.wanted = undefined;
    for (const key of keys) this.attempt(() => this.handle(key));
    this.draw();
  };

  private handle(key: string): void {
    const { state } = this;
    const action = ACTIONS.find((each) => each.key === key);
    state.notice = undefined;

    if (key === 'paste' || key === 'pasted') this.isPasting = key === 'paste';
    else if (this.isPasting) pasteInto(state, key);
    else if (key === 'ctrl-c' && state.prompt) typeInto(state, state.prompt, 'escape');
    else if (key === 'ctrl-c' && state.isRun) process.kill(process.pid, 'SIGINT');
    else if (key === 'ctrl-c') this.leave();
    else if (key === 'ctrl-z') this.track(this.lendTerminal(this.suspend));
    else if (state.prompt) typeInto(state, state.prompt, key);
    else if (key === 'q' && state.overlay) state.overlay = undefined;
    else if (key === 'q') this.leave();
    else if (action) this.track(this.perform(action));
    else navigate(state, key);
  }

  /** The subject is fixed as the key is pressed, so a card that moves meanwhile is still the one that is meant. */
  private async perform(action: Action): Promise<void> {
    const subject = subjectOf(this.state);
    const there = action.key === 'a' ? undefined : locate(this.call.root, subject.task ?? '');
    const call = there
      ? { ...this.call, root: there.root, env: { ...this.call.env, DROVER_ROOT: there.root } }
      : this.call;
    const local = there && { ...subject, task: there.rest, agent: subject.agent?.slice(there.name.length + 1) };
    const controls: Controls = {
      call,
      send: (command, input) => this.steer(call, command, input),
      ask: (label) => this.ask(label, false),
      askKey: (label) => this.ask(label, true),
      confirm: async (question) => {
        if ((await this.ask(`${question} y/n`, true)).toLowerCase() !== 'y') throw new Dismissed();
      },
      lendTerminal: (use) => this.lendTerminal(use),
      select: (task) => {
        this.wanted = selectCard(this.state, task) ? undefined : task;
      },
    };
    const message = oneLine(await action.perform(local ?? subject, controls));
    this.state.notice = message ? [message, 'good'] : undefined;
  }

  private ask(label: string, isKey: boolean): Promise<string> {
    return new Promise((resolve, reject) => {
      const answer = (text: string | undefined): void => (text ? resolve(text) : reject(new Dismissed()));
      this.state.prompt = { label, isKey, text: '', answer };
    });
  }

  private async lendTerminal(use: () => Promise<unknown>): Promise<void> {
    // Ink is still inside its handler for the key.
    await new Promise(setImmediate);
    this.screen?.close();
    this.screen = undefined;
    try {
      await ignoringInterrupts(use);
    } finally {
      if (!this.isClosing) this.screen ??= this.openScreen(this.press);
    }
  }

  /** Handles Ctrl-Z. A run that is resumed in the background with `bg` continues without its board. */
  private readonly suspend = async (): Promise<void> => {
    process.kill(0, 'SIGTSTP');
    if (!this.state.isRun || (await isInForeground())) return;
    this.isClosing = true;
    this.leave();
  };

  private readCard(): void {
    const { overlay } = this.state;
    if (overlay?.task === undefined) return;

    // While a card is being read, its time is infinity.
    const { task, at } = this.cardRead;
    const isRecent = overlay.task === task && Date.now() - at < CARD_MS;
    if (isRecent && (overlay.card || at > Date.now())) return;

    const reading = { task: overlay.task, at: Number.POSITIVE_INFINITY };
    this.cardRead = reading;
    this.track(
      openCard(this.call.root, overlay.task)
        .then((card) => void Object.assign(overlay, { card }))
        .catch((error) => {
          if (this.state.overlay === overlay) this.state.overlay = undefined;
          throw error;
        })
        .finally(() => Object.assign(reading, { at: Date.now() })),
    );
  }

  private track(work: Promise<void>): void {
    this.acting = Promise.all([this.acting, work.catch((error) => this.showError(error)).then(this.draw)]);
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.showError(error);
    }
  }

  private showError(error: unknown): void {
    if (error instanceof Dismissed) return;
    const { message, hint } = toDroverError(error);
    this.state.notice = [oneLine(`${message}. ${hint}`), 'bad'];
  }
}
