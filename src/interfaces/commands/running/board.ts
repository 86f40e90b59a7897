import type { Board } from '../../../features/board/board.js';
import { openViewer } from '../../../features/board/follow.js';
import { DroverError } from '../../../platform/errors.js';
import { type Command, defineCommand, othersFor } from '../../definition/define.js';
import { count, flag } from '../../definition/options.js';
import { renderBoard } from '../../render/board.js';
import { steer } from './steer.js';

const options = {
  web: flag('Serve it to a browser on this machine, until Ctrl-C'),
  port: count(1, 65_535, 'With --web; by default any that is free'),
  plain: flag('Print it once, as when the output is piped'),
};

/** Returns the board's data, or null after an interactive board has been closed. */
export const board = defineCommand<typeof options, Board | null>({
  name: 'board',
  summary: 'See and steer the whole swarm on one screen',
  example: 'drover board',
  isPassive: true,
  isInterruptible: () => true,
  options,
  run: async ({ web, port, plain }, call) => {
    if (port !== undefined && !web) throw new DroverError('usage', '--port is for --web', 'Give both.');

    if (web) await (await import('../../web/server.js')).serveBoard(call, steer, port);
    else if (call.hasTerminal?.() && !plain)
      await (await import('../../board/session.js')).showBoard(call, steer, call.signal, false);
    else return openViewer(call.root, othersFor(call))().board;
    return null;
  },
  render: (result) => (result ? renderBoard(result) : ''),
});

export const commands: Command[] = [board];
