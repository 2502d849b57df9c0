import { registry } from './maths.js';

export const viaLeft = () => registry;
