import { RECORD_CASES } from './cases/records.js';
import { defineSweeps } from './sweep.js';

defineSweeps(RECORD_CASES);
