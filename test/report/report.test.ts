import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { singleton, TaskContext } from 'lambda-rdd';
import { expect, test } from 'vitest';
import { lambdaRdd, scriptProject } from '../support/command.js';
import { freshContext, tempDir } from '../support/context.js';
import { cellsOf, paintedAt, reportViewer } from './browser.js';

const open = await reportViewer();
const summaryOf = async page => (await page.innerText('#summary')).replace(/\s+/g, ' ');

async function tipOn(page, kind) {
  const { x, y } = await paintedAt(page, kind);
  await page.mouse.move(x, y);
  return page.innerText('#tip');
}

/** A stand-in for scale: it emits the events of a stage of `tasks` tasks on `containers` containers. */
function pretendJob(sc, jobId, { tasks, containers, startMs }) {
  const { emit } = sc.engine;
  const ids = { jobId, stageId: jobId };
  const freeAtMs = Array.from({ length: containers }, (_, container) => startMs + container);
  emit('jobStart', { jobId, action: 'count', site: 'big.ts:1:1', timeMs: startMs });
  emit('stageStart', { ...ids, name: 'textFile → count', parentIds: [], tasks, timeMs: startMs });
  for (let partitionId = 0; partitionId < tasks; partitionId++) {
    const container = partitionId % containers;
    const durationMs = partitionId === 7777 ? 9000 : 600 + ((partitionId * 7919) % 500);
    const startedMs = freeAtMs[container];
    freeAtMs[container] += durationMs + 20;
    const metrics = new Proxy(
      { executorId: `e${container}`, cold: partitionId < containers, durationMs, rowsRead: 1000, peakRssBytes: 2e8 },
      { get: (known, name) => known[name] ?? 0 },
    );
    const task = { ...ids, partitionId, attempt: 0, speculative: false, startedMs, timeMs: startedMs + durationMs };
    emit('taskEnd', { ...task, reason: 'done', metrics });
  }
  const timeMs = Math.max(...freeAtMs);
  emit('stageEnd', { ...ids, failed: false, timeMs });
  emit('jobEnd', { jobId, cost: sc.cost(), timeMs });
}

test('it shows the stages, the tasks by container, retries, stragglers, skew, the cache and singletons', async () => {
  const sc = freshContext();
  const client = singleton(() => ({}));
  const hits = sc
    .range(0, 8000, 1, 8)
    .map(async n => {
      client.get();
      if (n === 3000 && TaskContext.get().attempt === 0) throw new TypeError('once');
      if (n === 5000) await new Promise(resolve => setTimeout(resolve, 1500));
      return [n < 7000 ? 0 : n, n];
    })
    .cache();
  const joined = hits.join(sc.parallelize([[0, 'zero']], 1), 4);
  expect(await joined.count()).toBe(7000);
  await Promise.all([joined.first(), hits.count()]);
  await sc.stop();
  const path = join(tempDir(), 'new', 'report.html');
  expect(await sc.report(path)).toBe(readFileSync(path, 'utf8'));

  const page = await open('job', readFileSync(path, 'utf8'));
  expect(await summaryOf(page)).toMatch(
    /Jobs 3 Tasks \d+ 1 failed attempt Containers 2 2 cold starts .*Cache hits 8 .*8 computed/,
  );
  const first = 'details:first-of-type';
  expect(await page.locator(`${first} .graph g`).count()).toBe(3);
  expect(await page.locator(`${first} .graph path`).count()).toBe(2);
  expect(await page.locator('details:nth-of-type(2) .graph .reused').count()).toBe(2);
  const stages = await cellsOf(page, first);
  expect(stages.find(([name]) => name.includes('map')).join('|')).toMatch(/\|8\|1\|[1-3]\|.*skew, in partition 5\|/);
  expect(stages.at(-1)[5]).toMatch(/× skew, in partition/);
  expect((await cellsOf(page, '#containers')).map(row => row[3])).toEqual(['1', '1']);
  expect(await cellsOf(page, '#failures')).toMatchObject([
    ['TypeError', expect.any(String), '0', expect.any(String), '3', '0'],
  ]);
  expect((await cellsOf(page, '#cost')).map(([item]) => item.split(' (')[0])).toEqual([
    'Compute',
    'Invocations',
    'S3 reads',
    'S3 writes',
    'Total',
  ]);
  expect(await tipOn(page, 'cold')).toMatch(/Container \d, cold/);
  expect(await tipOn(page, 'failed')).toContain('Partition 3, attempt 0 (failed)');
  await page.selectOption('#job', '2');
  expect(await paintedAt(page, 'failed')).toBeUndefined();
  expect(await tipOn(page, 'warm')).toContain('Job 2');
});

test("users' text stays text, and no value, row, message, argument or output is in the page", async () => {
  const name = '<img src=x onerror=alert(1)>&"\'<!--<script>.ts';
  const cwd = scriptProject({
    'rows.jsonl': '{"secret-row": }\n',
    [name]: `import { Context } from 'lambda-rdd';
      const sc = new Context({ concurrency: 1, maxAttempts: 1, env: { TOKEN: 'secret-env' } });
      const key = 'secret-capture';
      const fail = error => sc.range(1).foreach(error).catch(() => {});
      await sc.range(1).foreach(() => console.log(key, process.env.TOKEN));
      await fail(() => { throw Object.assign(new Error(key + '\\n    at /' + key + ':1:1'), { name: key, code: key }); });
      await fail(() => { throw key; });
      await sc.jsonLines('rows.jsonl').count().catch(() => {});
      await sc.jsonLines('rows.jsonl', { onError: 'skip' }).count();
      await sc.textFile('secret-path').count().catch(() => {});
      await sc.range(1).count({ signal: AbortSignal.abort(key) }).catch(() => {});
      await fail(() => process.exit(1));
      new Context();`,
  });
  const { code, stdout } = await lambdaRdd(['run', name, 'secret-argument', '--report', 'r.html'], { cwd });
  expect({ code, stdout }).toMatchObject({ code: 0, stdout: expect.stringContaining('secret-capture') });
  const markup = readFileSync(join(cwd, 'r.html'), 'utf8');
  expect(markup).not.toContain('secret-');

  const page = await open('failures', markup);
  expect(await page.innerText('h1')).toBe(name);
  expect(await page.innerText('details summary')).toContain(`Job 0: foreach (${name}:5:`);
  expect(await page.locator('img').count()).toBe(0);
  expect(await summaryOf(page)).toContain('Jobs 8 6 failed');
  expect(await page.innerText('#warnings')).toContain('RECORDS_SKIPPED');
  expect((await cellsOf(page, '#failures')).map(([cause]) => cause)).toEqual([
    'Error',
    'Error',
    'LambdaRddError (BAD_RECORD)',
    'The executor crashed, or its answer was lost',
  ]);
  const unused = await open('empty', readFileSync(join(cwd, 'r-2.html'), 'utf8'));
  expect(await unused.innerText('main')).toContain('No job has run.');
});

test('among 10,000 tasks on 1,000 containers, the straggler can be seen, pointed at and zoomed in on', async () => {
  const sc = freshContext();
  pretendJob(sc, 0, { tasks: 10_000, containers: 1000, startMs: Date.now() });
  const markup = await sc.report();
  expect(markup.length).toBeLessThan(1 << 20);
  const page = await open('large', markup);
  expect(await summaryOf(page)).toContain('Tasks 10,000 Containers 1,000');
  expect(await tipOn(page, 'straggler')).toContain('Partition 7777, attempt 0 (straggler)');

  const whole = await page.locator('canvas').boundingBox();
  const { y } = await paintedAt(page, 'straggler');
  await page.mouse.move(whole.x + whole.width * 0.85, y);
  await page.mouse.down();
  await page.mouse.move(whole.x + whole.width * 0.95, y);
  await page.mouse.up();
  expect((await page.locator('canvas').boundingBox()).height).toBeLessThan(100);
  expect(await tipOn(page, 'straggler')).toContain('Container 777');
  await page.click('#reset');
  expect((await page.locator('canvas').boundingBox()).height).toBe(whole.height);
});

test('details are bounded, for many jobs and for a huge one, while the totals cover everything', async () => {
  const sc = freshContext();
  for (let jobId = 0; jobId < 1000; jobId++) pretendJob(sc, jobId, { tasks: 2, containers: 2, startMs: jobId * 2000 });
  const stream = await open('stream', await sc.report());
  expect(await summaryOf(stream)).toContain('Jobs 1,000 Tasks 2,000');
  expect(await stream.locator('details').count()).toBe(200);
  expect(await stream.innerText('#limits')).toContain('the latest 200 jobs');

  pretendJob(sc, 1000, { tasks: 60_000, containers: 3000, startMs: 2_000_000 });
  const markup = await sc.report();
  expect(markup).toMatch(/the latest 1 job.*leave out 10,000 attempts/);
  expect(markup).toContain('<dd>62,000</dd>');
  expect(markup.length).toBeLessThan(4 << 20);
});
