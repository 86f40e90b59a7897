import { WORK_CASES } from './cases/work.js';
import { defineSweeps } from './sweep.js';

defineSweeps(WORK_CASES);
