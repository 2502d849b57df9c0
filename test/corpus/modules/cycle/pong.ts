import * as other from './ping.js';

export function pong(n) {
  return n === 0 ? 'pong' : other.ping(n - 1);
}
