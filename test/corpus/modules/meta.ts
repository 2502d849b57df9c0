import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

export const required = require('./units.cjs');
export const ownName = () => import.meta.url.split('/').at(-1);
