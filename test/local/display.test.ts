import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TaskContext } from 'lambda-rdd';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { eventsOf, freshContext, sharedContext, tempDir } from '../support/context.js';

const sc = sharedContext({ concurrency: 1 });

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

/** What goes to the console, and what is drawn, in order. */
function watchOutput() {
  const output = { log: [], error: [], warn: [], drawn: [] };
  vi.stubEnv('NO_COLOR', '1');
  for (const name of ['log', 'error', 'warn']) {
    vi.spyOn(console, name).mockImplementation((format, ...parts) => output[name].push(parts.join(' ') || format));
  }
  vi.spyOn(process.stderr, 'write').mockImplementation(text => output.drawn.push(text) > 0);
  return output;
}

/** A job of three tasks, one of which fails once, and whose last waits to be let go. The test moves the clock. */
async function heldJob(options = {}) {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] });
  const context = freshContext({ concurrency: 1, progress: true, ...options });
  const lastStarted = new Promise(resolve => context.on('taskStart', task => task.partitionId === 2 && resolve()));
  const gate = join(tempDir(), 'gate');
  const job = context.range(0, 3, 1, 3).foreach(async n => {
    if (n === 0 && TaskContext.get().attempt === 0) throw new Error('once');
    while (n === 2 && !existsSync(gate)) await new Promise(resolve => setTimeout(resolve, 10));
  });
  await lastStarted;
  return () => {
    writeFileSync(gate, '');
    return job;
  };
}

function pretendTerminal() {
  vi.stubEnv('CI', '');
  vi.stubEnv('TERM', 'xterm');
  const { isTTY, columns } = process.stderr;
  Object.assign(process.stderr, { isTTY: true, columns: 100 });
  onTestFinished(() => void Object.assign(process.stderr, { isTTY, columns }));
}

test('a log gets nothing of a short job, then ever rarer plain lines, and a last one', async () => {
  const output = watchOutput();
  const finish = await heldJob();
  vi.advanceTimersByTime(2800);
  expect(output.error).toEqual([]);
  vi.advanceTimersByTime(27_200);
  await finish();
  const lines = output.error.map(line => line.replace(/ \(test.*?\)/, '').replace('lambda-rdd: foreach: ', ''));
  expect(lines).toEqual([
    ...[3, 6, 12, 24].map(seconds => `${seconds}.0 s, 1 retry; stage 0 (range → foreach) 2/3 tasks, 1 running`),
    'done in 30.0 s, 1 stage, 3 tasks, 1 retry',
  ]);
  expect(output.drawn).toEqual([]);
});

test('a terminal gets live lines that make way for the script, and are gone at the end', async () => {
  const output = watchOutput();
  pretendTerminal();
  const { write } = process.stderr;
  const erase = '\r\x1b[2A\x1b[J';
  const finish = await heldJob();
  vi.advanceTimersByTime(800);
  expect(output.drawn).toEqual([]);
  vi.advanceTimersByTime(200);
  expect(output.drawn.splice(0).join('')).toMatch(
    /foreach .*1.0 s, 1 retry\n {2}stage 0 █+░+ 2\/3, 1 running {2}range → foreach/,
  );

  process.stderr.write('A prompt: ');
  vi.advanceTimersByTime(1000);
  expect(output.drawn.splice(0)).toEqual([erase, 'A prompt: ']);
  process.stderr.write('\n');
  vi.advanceTimersByTime(200);
  expect(output.drawn.at(-1)).toContain('2.2 s');

  await finish();
  expect(output.drawn.at(-1)).toBe(erase);
  expect(output.error).toEqual([expect.stringMatching(/^✓ foreach .* done in 2.2 s/)]);
  expect(process.stderr.write).toBe(write);
});

test('progress: false shows nothing', async () => {
  const output = watchOutput();
  const finish = await heldJob({ progress: false });
  vi.advanceTimersByTime(60_000);
  await finish();
  expect([...output.error, ...output.drawn]).toEqual([]);
});

test("a task's output is labelled line by line, on its own stream, with no control of the terminal", async () => {
  const output = watchOutput();
  await sc.range(1).foreach(() => {
    console.log('one\ntwo \x1b[2J\x1b]0;title\x07\x1b[31mred\rover\u202e');
    console.error('trouble');
    process.stdout.write('in ');
    process.stdout.write('pieces');
  });
  const label = /^\[stage \d+, partition 0\] /;
  expect(output.log.map(line => line.replace(label, '|'))).toEqual([
    '|one',
    '|two red\\u000dover\\u202e',
    '|in pieces',
  ]);
  expect(output.error.map(line => line.replace(label, '|'))).toEqual(['|trouble']);
});

test("a job's output is cut at 2,000 lines, and a listener gets it all in place of the printing", async () => {
  const output = watchOutput();
  const chatter = () => sc.range(0, 3, 1, 3).foreach(() => console.log(`${'line\n'.repeat(899)}line`));
  await chatter();
  expect(output.log.splice(0)).toHaveLength(2000);
  expect(output.error).toEqual([expect.stringContaining('printed 2,000 lines, and the rest is left out')]);
  const events = eventsOf(sc, 'console');
  await chatter();
  expect(events.flatMap(({ text }) => text.match(/line/g))).toHaveLength(2700);
  expect(output.log).toEqual([]);
});

test('a warning is printed unless the script listens for it', async () => {
  const output = watchOutput();
  let total = 0;
  await sc.range(1).foreach(() => total++);
  expect(output.warn).toEqual([expect.stringMatching(/^lambda-rdd: .* assigns to 'total'/)]);
  const warnings = eventsOf(sc, 'warning');
  await sc.range(1).foreach(() => total--);
  expect(warnings).toMatchObject([{ code: 'CAPTURED_VARIABLE_ASSIGNED' }]);
  expect(output.warn).toHaveLength(1);
});
