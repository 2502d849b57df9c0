import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context } from 'lambda-rdd';
import { afterAll, onTestFinished } from 'vitest';
import { withThresholds } from './thresholds.js';

// With the usual pauses between retries, each test of a failure would take two seconds.
const defaults = { concurrency: 2, progress: false, ...withThresholds({}) };

/** A context for a whole file, on the back end that the lane chose. */
export function sharedContext(options = {}) {
  const sc = new Context({ ...defaults, ...options });
  afterAll(() => sc.stop());
  return sc;
}

/** A context for the running test alone. */
export function freshContext(options = {}) {
  const sc = new Context({ ...defaults, ...options });
  onTestFinished(() => sc.stop());
  return sc;
}

/** An empty folder that lasts as long as the running test. */
export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'lambda-rdd-test-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Gathers the events of one name that a context emits during the running test. */
export function eventsOf(sc, name) {
  const events = [];
  const listener = event => events.push(event);
  sc.on(name, listener);
  onTestFinished(() => void sc.off(name, listener));
  return events;
}
