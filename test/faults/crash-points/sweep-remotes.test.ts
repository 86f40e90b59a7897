import { REMOTE_CASES } from './cases/remotes.js';
import { defineSweeps } from './sweep.js';

defineSweeps(REMOTE_CASES);
