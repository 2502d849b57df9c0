import { plugins } from './maths.js';

plugins.negate = x => -x;
