export * from './maths.js';
export * as geometry from './shapes.js';
export { Circle } from './shapes.js';

export const triple = x => x * 3;
