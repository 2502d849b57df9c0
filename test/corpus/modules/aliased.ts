import { square } from '@corpus/maths.js';

export const cube = x => square(x) * x;
