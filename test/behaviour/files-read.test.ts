import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';
import { dataFolder, failureOf, localFolder } from '../support/files.js';

const sc = sharedContext();
const numbered = (count, line) => Array.from({ length: count }, (_, index) => line(index));

describe('paths', () => {
  test('a folder gives its files at any depth in path order, without hidden ones', async () => {
    const files = {
      'b.txt': 'b',
      'a/z.txt': 'az',
      'c é.txt': 'c',
      empty: '',
      _SUCCESS: '',
      '.crc': 'x',
      '_tmp/x': 'x',
    };
    const folder = await dataFolder(files);
    expect(await sc.textFile(`${folder.path()}/`).collect()).toEqual(['az', 'b', 'c']);
  });

  test('a list keeps its order, and takes files, folders and globs with any characters in their names', async () => {
    const folder = await dataFolder({
      'report [1]*.txt': 'literal',
      'report 1x.txt': 'what the name would match as a glob',
      '[2026] año (a+b)/1.log': 'one',
      '[2026] año (a+b)/2.log': 'two',
      '[2026] año (a+b)/3.txt': 'other',
      'days/d=1/%41#?.txt': 'day 1',
      'days/d=2/deep/x': 'day 2',
      'days/d=3/x': 'day 3',
    });
    const paths = ['report [1]*.txt', '[2026] año (a+b)/*.log', 'days/d={1,2}', '**/3.txt'].map(folder.path);
    expect(await sc.textFile(paths).collect()).toEqual(['literal', 'one', 'two', 'day 1', 'day 2', 'other']);
  });

  test('a missing path and an empty glob are errors that name them', async () => {
    const folder = await dataFolder({ 'logs-old/a.txt': 'a' });
    for (const path of [folder.path('logs'), folder.path('logs-old/*.gz')]) {
      const error = await failureOf(sc.textFile(path).count());
      expect(error).toMatchObject({ code: 'NOT_FOUND', message: expect.stringContaining(path) });
    }
  });

  test('more than 1,000 small files are packed into few partitions', async () => {
    const names = numbered(1010, index => String(index).padStart(4, '0'));
    const folder = await dataFolder(Object.fromEntries(names.map(name => [name, `${name}\n`])));
    const lines = sc.textFile(folder.path());
    expect(await lines.getNumPartitions()).toBeLessThan(40);
    expect(await sc.textFile(folder.path(), { partitions: 2 }).collect()).toEqual(names);
  });

  test('a file that changes or goes after it was listed is an error', async () => {
    const folder = await dataFolder({ changed: 'one\ntwo\n', deleted: 'one\n' });
    const [changed, deleted] = ['changed', 'deleted'].map(name => sc.textFile(folder.path(name)));
    await Promise.all([changed.getNumPartitions(), deleted.getNumPartitions()]);
    await folder.put('changed', 'uno\ndos\n');
    await folder.delete('deleted');
    expect(await failureOf(changed.collect())).toMatchObject({
      code: 'INPUT_CHANGED',
      message: expect.stringContaining('changed after'),
    });
    expect((await failureOf(deleted.collect())).message).toContain(`${folder.path('deleted')} was deleted`);
  });

  test('a local file is read on every back end, under the name that the user knows', async () => {
    const folder = await localFolder({ 'a.txt': 'héllo\r\n', 'same.txt': 'héllo\r\n' });
    expect(await sc.wholeTextFiles(folder.path()).collect()).toEqual([
      [folder.path('a.txt'), 'héllo\r\n'],
      [folder.path('same.txt'), 'héllo\r\n'],
    ]);
  });
});

describe('splits', () => {
  test('a large text file is cut into the partitions asked for, and a compressed one is not', async () => {
    const lines = numbered(60_000, index => `größe 😀 ${index}`);
    const text = `\ufeff${lines.join('\r\n')}`;
    const folder = await dataFolder({ plain: text, 'packed.gz': gzipSync(text) });
    const parts = await sc.textFile(folder.path('plain'), { partitions: 3 }).glom().collect();
    expect(parts.map(part => Math.round(part.length / 10_000))).toEqual([2, 2, 2]);
    expect(parts.flat().join()).toBe(lines.join());
    const packed = sc.textFile(folder.path('packed.gz'), { partitions: 3 });
    expect(await packed.getNumPartitions()).toBe(1);
    expect((await packed.collect()).join()).toBe(lines.join());
  });

  test('CSV borders may fall inside quoted fields whose lines look like rows', async () => {
    const rows = numbered(7, id => ({ id: String(id), note: '1,not a row\r\n'.repeat(7000) }));
    const folder = await dataFolder({ 'a.csv': `id,note\n${rows.map(row => `${row.id},"${row.note}"\n`).join('')}` });
    const read = await sc.csvFile(folder.path('a.csv'), { partitions: 3 }).collect();
    expect(JSON.stringify(read) === JSON.stringify(rows)).toBe(true);
  });
});

describe('formats', () => {
  test('CSV rows hold strings, unless a schema types them', async () => {
    const folder = await dataFolder({
      'a.csv': 'Agent ID;Unit Price;Since\r\n007;1.234,5;31.01.2026\r\n008;;01.02.2026\r\n',
    });
    expect(await sc.csvFile(folder.path()).first()).toEqual({
      'Agent ID': '007',
      'Unit Price': '1.234,5',
      Since: '31.01.2026',
    });
    const schema = { agentId: 'string', unitPrice: 'number?', since: 'date' };
    expect(await sc.csvFile(folder.path(), { schema }).collect()).toEqual([
      { agentId: '007', unitPrice: 1234.5, since: new Date('2026-01-31') },
      { agentId: '008', unitPrice: null, since: new Date('2026-02-01') },
    ]);
  });

  test('binaryFiles gives the bytes as they are stored', async () => {
    const bytes = gzipSync('abc');
    const folder = await dataFolder({ 'a.gz': bytes, empty: '' });
    expect(await sc.binaryFiles(folder.path()).collect()).toEqual([
      [folder.path('a.gz'), bytes],
      [folder.path('empty'), Buffer.alloc(0)],
    ]);
  });
});

describe('bad records', () => {
  const text = `${'{"n":1}\n'.repeat(10)}{"n":oops}\n{"n":2}\n[\n`;

  test('the first fails the job with its file and position, and is not retried', async () => {
    const path = await (await dataFolder()).put('a.jsonl', text.replace('[\n', ''));
    const error = await failureOf(sc.jsonLines(path, { partitions: 2 }).count());
    expect(error).toMatchObject({ code: 'BAD_RECORD', attempts: 1 });
    expect(error.message).toContain(`${path} at line 11 (byte 80)`);
    expect(error.message).toContain("{ onError: 'skip' }");
  });

  test("onError: 'skip' counts and samples them, once however many actions run", async () => {
    const path = await (await dataFolder()).put('a.jsonl', text);
    const warnings = eventsOf(sc, 'warning');
    const rows = sc.jsonLines(path, { onError: 'skip', partitions: 1 });
    expect(await rows.map(row => row.n).sum()).toBe(12);
    expect(await rows.count()).toBe(11);
    expect(rows.skipped).toEqual({
      count: 2,
      samples: [
        { path, line: 11, byteOffset: 80, text: '{"n":oops}', reason: expect.stringContaining('not JSON') },
        { path, line: 13, byteOffset: 99, text: '[', reason: expect.stringContaining('wholeTextFiles') },
      ],
    });
    expect(warnings).toEqual([{ code: 'RECORDS_SKIPPED', message: expect.stringContaining('skipped 2 bad records') }]);
  });
});
