import { RUN_CASES } from './cases/runs.js';
import { defineSweeps } from './sweep.js';

defineSweeps(RUN_CASES);
