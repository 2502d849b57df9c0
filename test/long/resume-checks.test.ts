// What a resumed run checks before it reuses work: the record's own files, and the local files that user code has read.
import { createHash } from 'node:crypto';
import fs, { createReadStream, readFileSync } from 'node:fs';
import { open, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { singleton } from 'lambda-rdd';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { decodeValue } from '../../core/codec/index.js';
import { EarlierWork } from '../../driver/resume/earlier-work.js';
import { execute, scriptProject } from '../support/command.js';
import { tempDir } from '../support/context.js';
import { localFolder } from '../support/files.js';
import { runAndKeep } from '../support/resumed.js';
import { withThresholds } from '../support/thresholds.js';

let home = '';
beforeEach(() => {
  home = tempDir();
  vi.stubEnv('LAMBDA_RDD_RESUME_DIR', home);
});
afterEach(() => vi.unstubAllEnvs());

const run = (jobs, options = {}) => runAndKeep('checks', jobs, options);
const upTo = length => Array.from({ length }, (_, at) => at);
const recordFiles = pattern =>
  fs
    .readdirSync(home, { recursive: true, withFileTypes: true })
    .flatMap(entry => (entry.isFile() ? join(entry.parentPath, entry.name) : []))
    .filter(path => pattern.test(path))
    .sort();
const entriesOf = page => (decodeValue(readFileSync(page)) as { entries }).entries;
const entries = () => recordFiles(/journal/).flatMap(entriesOf);

const DAMAGE = {
  'one byte changed': bytes => bytes.map((byte, at) => (at === bytes.length >> 1 ? byte ^ 8 : byte)),
  zeros: bytes => Buffer.alloc(bytes.length),
  longer: bytes => Buffer.concat([bytes, Buffer.from('9\n')]),
  shorter: bytes => bytes.subarray(0, -1),
};

function damage(paths, how = DAMAGE['one byte changed']) {
  expect(paths).not.toEqual([]);
  for (const path of paths) fs.writeFileSync(path, how(readFileSync(path)));
}

describe('a damaged record', () => {
  test.each(Object.entries(DAMAGE))('%s: every kind of work is done again, once', async (_, how) => {
    const folder = await localFolder();
    const jobs = async sc => {
      const rows = sc.range(0, 20, 1, 1).map(id => ({ id, kind: id % 2, price: 1000 }));
      await rows.saveAsJsonLines(folder.path('json'));
      await rows.saveAsParquet(folder.path('parquet'));
      await rows.saveAsCsv(folder.path('table'), { partitionBy: ['kind'] });
      const sums = rows.map(({ kind, price }) => [kind, price]).reduceByKey((a, b) => a + b, 1);
      const answer = [await sums.cache().collect(), await folder.contents()];
      for (const name of ['json', 'parquet', 'table']) fs.rmSync(folder.path(name), { recursive: true });
      return answer;
    };
    const stored = withThresholds({ resultInlineBytes: 0, keptInlineBytes: 0 });
    const { answer } = await run(jobs, stored);
    expect(answer[1]['json/part-00000.jsonl']).toContain('"price":1000');
    damage(recordFiles(/\/out\//), how);
    const mended = await run(jobs, stored);
    expect(mended.answer).toEqual(answer);
    expect(mended.outcomes).not.toContain('reused');
    expect(await run(jobs, stored)).toEqual({ answer, outcomes: mended.outcomes.map(() => 'reused') });
  });

  test('only the damaged part is computed again, and each part has the digest of its bytes', async () => {
    const folder = await localFolder();
    const jobs = sc => sc.range(0, 4, 1, 2).saveAsTextFile(folder.path('out'));
    await run(jobs);
    const parts = entries().flatMap(({ value }) => (value ? (decodeValue(value) as { end }).end.output.parts : []));
    const sha256 = content => createHash('sha256').update(content).digest('hex');
    expect(parts.map(({ digest }) => digest)).toEqual(['0\n1\n', '2\n3\n'].map(sha256));
    damage([parts[1].url]);
    expect((await run(jobs)).outcomes.sort()).toEqual(['lost', 'reused']);
    expect(await folder.contents('out')).toEqual({ _SUCCESS: '', 'part-00000': '0\n1\n', 'part-00001': '2\n3\n' });
  });

  test('a part does not go on from a damaged piece', async () => {
    const folder = await localFolder();
    const jobs = options => sc =>
      sc
        .range(0, 60, 1, 1)
        .map(x => (x === 59 ? JSON.parse('{') : x), options)
        .saveAsTextFile(folder.path('out'));
    const cut = withThresholds({ legSteps: 60 });
    expect((await run(jobs({}), cut)).answer.code).toBe('TASK_FAILED');
    damage(recordFiles(/\/part-/).slice(0, 1));
    expect((await run(jobs({ onError: 'skip' }), cut)).outcomes).toEqual(['lost']);
    expect(String(await folder.bytes('out/part-00000'))).toBe(`${upTo(59).join('\n')}\n`);
  });

  test('a damaged page of the journal loses its own entries', async () => {
    const jobs = async sc => {
      const sums = [];
      for (const end of [10, 20, 30, 40, 50]) sums.push(await sc.range(0, end, 1, 1).sum());
      return sums;
    };
    const { answer } = await run(jobs);
    const pages = recordFiles(/journal/).filter(page => entriesOf(page).some(({ kind }) => kind === 'result'));
    for (const [at, how] of Object.values(DAMAGE).entries()) damage([pages[at]], how);
    expect(await run(jobs)).toEqual({ answer, outcomes: [...Array(4).fill('unfinished'), 'reused'] });
  });
});

describe('local files that user code has read', () => {
  const READERS = {
    sync: path => readFileSync(path, 'utf8'),
    buffer: path => String(fs.readFileSync(Buffer.from(path))),
    url: path => fs.promises.readFile(new URL(`file://${path}`), 'utf8'),
    callback: path => promisify(fs.readFile)(path, 'utf8'),
    promise: path => readFile(path, 'utf8'),
    handle: path => open(path, 'r+').then(file => file.readFile('utf8').finally(() => file.close())),
    stream: path => text(createReadStream(path)),
    blob: async path => (await fs.openAsBlob(path)).text(),
    copy: path => fs.copyFileSync(path, 'copy') ?? readFileSync('copy', 'utf8'),
    size: path => fs.statSync(path).size,
    listing: path => fs.readdirSync(join(path, '..')).length,
  };

  test.each(Object.entries(READERS))('%s: a change is seen', async (form, read) => {
    const path = join(tempDir(), 'rate');
    const jobs = sc => sc.parallelize([path], 1).map(read).first();
    fs.writeFileSync(path, '200');
    const { answer } = await run(jobs);
    for (const name of [path, `${path}.more`]) fs.writeFileSync(name, '2');
    const changed = await run(jobs);
    expect([Number(changed.answer), changed.outcomes]).toEqual([form === 'size' ? 1 : 2, ['input']]);
    expect(changed.answer).not.toBe(answer);
  });

  test('a file that appears or goes is a change, and one that is written again as it was is none', async () => {
    const path = join(tempDir(), 'rate');
    const read = name => (fs.existsSync(name) ? readFileSync(name, 'utf8') : 'none');
    const jobs = sc => sc.parallelize([path], 1).map(read).first();
    fs.writeFileSync(path, '1');
    await run(jobs);
    fs.writeFileSync(path, '1');
    expect(await run(jobs)).toEqual({ answer: '1', outcomes: ['reused'] });
    expect(new EarlierWork(entries(), undefined).hasChangedFiles).toBe(false);
    fs.rmSync(path);
    expect(new EarlierWork(entries(), undefined).hasChangedFiles).toBe(true);
    expect(await run(jobs)).toEqual({ answer: 'none', outcomes: ['input'] });
    fs.writeFileSync(path, '2');
    expect(await run(jobs)).toEqual({ answer: '2', outcomes: ['input'] });
  });

  test("a task depends on what earlier tasks have put in a singleton, even if the log's page is lost", async () => {
    const path = join(tempDir(), 'rate');
    const rate = singleton(() => Number(readFileSync(path, 'utf8')));
    const jobs = sc =>
      sc
        .parallelize([1, 10], 2)
        .map(x => x * rate.get())
        .collect();
    fs.writeFileSync(path, '2');
    await run(jobs);
    fs.writeFileSync(path, '3');
    expect(await run(jobs)).toEqual({ answer: [3, 30], outcomes: ['input', 'input'] });
    damage(recordFiles(/journal/).filter(page => entriesOf(page).some(({ kind }) => kind === 'reads')));
    fs.writeFileSync(path, '4');
    expect((await run(jobs)).answer).toEqual([4, 40]);
  });

  test('a file that the script writes between two jobs is compared when the second begins', async () => {
    const path = join(tempDir(), 'rate');
    const jobs = rate => async sc => {
      await sc.range(1).count();
      fs.writeFileSync(path, rate);
      return sc.parallelize([path], 1).map(READERS.sync).first();
    };
    await run(jobs('1'));
    expect(await run(jobs('2'))).toEqual({ answer: '2', outcomes: ['reused', 'input'] });
  });

  test('a partition that went on from a cut still depends on what its first legs read', async () => {
    const path = join(tempDir(), 'rate');
    const jobs = options => sc =>
      sc
        .range(0, 60, 1, 1)
        .map(x => (x === 59 ? JSON.parse('{') : x === 0 ? Number(readFileSync(path, 'utf8')) : 0), options)
        .sum();
    const cut = withThresholds({ legSteps: 60 });
    fs.writeFileSync(path, '2');
    await run(jobs({}), cut);
    expect(await run(jobs({ onError: 'skip' }), cut)).toEqual({ answer: 2, outcomes: ['continued'] });
    fs.writeFileSync(path, '3');
    expect(await run(jobs({ onError: 'skip' }), cut)).toEqual({ answer: 3, outcomes: ['input'] });
  });

  test("a task's own files, the system's and other tasks' input don't count", async () => {
    const folder = await localFolder({ 'a.txt': 'a', 'b.txt': 'b' });
    const scratch = join(tempDir(), 'scratch');
    const busy = async line => {
      if (!fs.existsSync(scratch)) fs.mkdirSync(scratch);
      for (const path of [join(scratch, 'row'), 'row']) {
        await fs.promises.writeFile(path, line);
        readFileSync(path);
      }
      fs.readdirSync(scratch);
      fs.rmSync(scratch, { recursive: true });
      fs.existsSync(`/proc/${process.pid}`);
      return line;
    };
    const jobs = sc =>
      sc
        .union(['a.txt', 'b.txt'].map(name => sc.textFile(folder.path(name))))
        .map(busy)
        .collect();
    await run(jobs);
    expect(entries().filter(({ kind }) => kind === 'reads')).toEqual([]);
    await folder.put('a.txt', 'c');
    expect(await run(jobs)).toEqual({ answer: ['c', 'b'], outcomes: ['input', 'reused'] });
  });

  test.each([[[]], [['rates']]])('a package reads as it loads, with external: %j', async external => {
    const path = join(tempDir(), 'rate');
    const cwd = scriptProject({
      'node_modules/rates/package.json': '{ "name": "rates", "version": "1.0.0", "type": "module", "main": "main.js" }',
      'node_modules/rates/main.js': `
        import { readFile } from 'node:fs/promises';
        const rate = process.env.RATE_FILE && (await readFile(process.env.RATE_FILE, 'utf8'));
        export const convert = x => x * rate;`,
      'job.mjs': `
        import { Context } from 'lambda-rdd';
        import { convert } from 'rates';
        const sc = new Context(${JSON.stringify({ resume: 'rates', concurrency: 1, external, env: { RATE_FILE: path } })});
        sc.on('resume', ({ outcome }) => console.log(outcome));
        console.log(await sc.parallelize([1, 10], 2).map(x => convert(x)).sum());
        process.exit(1);`,
    });
    const withRate = async rate => {
      fs.writeFileSync(path, rate);
      return (await execute(process.execPath, ['job.mjs'], { cwd })).stdout;
    };
    expect(await withRate('2')).toBe('22\n');
    expect(await withRate('2')).toBe('reused\nreused\n22\n');
    expect(await withRate('3')).toBe('input\ninput\n33\n');
  });

  test('a log of version 1 is read', () => {
    // The first log found nothing at /dev/null, and the second nothing at /no/such/file.
    const [changed, unchanged] = entriesOf('test/long/fixtures/reads-v1');
    expect([changed, unchanged].map(log => new EarlierWork([log], undefined).hasChangedFiles)).toEqual([true, false]);
  });
});
