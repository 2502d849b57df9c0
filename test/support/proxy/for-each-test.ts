import { afterAll, afterEach, beforeEach, vi } from 'vitest';
import { startProxy } from './index.js';

/** Puts a proxy before the emulator for the tests of one file. Each starts with an empty log and no faults. */
export async function proxyForEachTest() {
  const proxy = await startProxy(process.env.AWS_ENDPOINT_URL);
  beforeEach(() => {
    proxy.reset();
    vi.stubEnv('AWS_ENDPOINT_URL', proxy.endpoint);
  });
  afterEach(() => vi.unstubAllEnvs());
  afterAll(() => proxy.close());
  return proxy;
}
