import { pong } from './pong.js';

export function ping(n) {
  return n === 0 ? 'ping' : pong(n - 1);
}
