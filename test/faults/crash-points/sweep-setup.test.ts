import { SETUP_CASES } from './cases/setup.js';
import { defineSweeps } from './sweep.js';

defineSweeps(SETUP_CASES);
