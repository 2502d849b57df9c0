import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempDir } from '../support/context.js';
import { startDriver } from '../support/driver-process.js';

/** An orphan may stay a zombie for a while, which `kill(pid, 0)` takes for a living process. */
function isRunning(pid) {
  try {
    return !execFileSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).includes('Z');
  } catch (error) {
    if (error.status === 1) return false;
    throw error;
  }
}

async function start(ending, env = {}) {
  const folder = tempDir();
  const driver = await startDriver(ending, { ...process.env, TMPDIR: folder, ...env });
  const leftovers = () => [...driver.executorPids.filter(isRunning), ...readdirSync(folder)];
  return { ...driver, leftovers };
}

test.each([
  ['forgets stop()', 'forget', 0],
  ['throws', 'throw', 1],
  ['calls process.exit()', 'exit', 5],
])('a script that %s exits and leaves nothing', async (_, ending, code) => {
  const { ended, leftovers } = await start(ending);
  expect(await ended).toMatchObject({ code });
  await expect.poll(leftovers, { timeout: 10_000 }).toEqual([]);
});

test.each([
  ['SIGINT', 'busy'],
  ['SIGTERM', 'waiting'],
])('%s stops %s tasks and cleans up, and then ends the script quietly', async (signal, ending) => {
  const { child, ended, leftovers } = await start(ending);
  expect(leftovers()).toHaveLength(3);
  child.kill(signal);
  expect(await ended).toEqual({ code: null, signal, stderr: '' });
  expect(leftovers()).toEqual([]);
});

test('busy executors die with a driver that is killed', async () => {
  const { child, leftovers } = await start('busy');
  expect(leftovers()).toHaveLength(3);
  child.kill('SIGKILL');
  await expect.poll(leftovers, { timeout: 10_000 }).toEqual([]);
});

test('a script that handles Ctrl-C itself keeps its context', async () => {
  const { child, ended } = await start('own-handler');
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 42 });
});

test("DEBUG shows the driver's log and the executors'", async () => {
  const { ended } = await start('forget', { DEBUG: 'lambda-rdd*' });
  const { stderr } = await ended;
  expect(stderr).toMatch(/lambda-rdd:scheduler stage \d+, partition 1, attempt 0: done/);
  expect(stderr).toMatch(/lambda-rdd:container .* cold/);
});
