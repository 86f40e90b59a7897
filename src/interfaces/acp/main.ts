/** The ACP client, a program of its own: `acp.cjs ORDER AGENT...`, with the prompt on standard input. */

import { readFileSync } from 'node:fs';
import { converse } from './conversation.js';

const [orderFile = '', ...command] = process.argv.slice(2);
void converse(JSON.parse(readFileSync(orderFile, 'utf8')), command, readFileSync(0, 'utf8')).then((status) =>
  process.stdout.write('', () => process.exit(status)),
);
