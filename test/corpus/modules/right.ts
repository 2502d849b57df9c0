import * as barrel from './barrel.js';

export const viaRight = () => barrel.registry;
