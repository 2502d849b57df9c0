import { TaskContext } from 'lambda-rdd';
import { describe, expect, test } from 'vitest';
import { sharedContext } from '../support/context.js';
import { dataFolder, failureOf, localFolder } from '../support/files.js';

const sc = sharedContext();

class Point {
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }
  get length() {
    return Math.hypot(this.x, this.y);
  }
}

describe('each writer is read back by its reader', () => {
  const rows = [
    { id: '007', note: 'a "b",\r\nc' },
    { id: 'é😀', note: '' },
  ];

  test.each([
    ['saveAsTextFile', 'textFile', 'zstd', '.zst', ['é😀', '']],
    ['saveAsJsonLines', 'jsonLines', 'gzip', '.jsonl.gz', [{ id: 2n ** 63n, list: [1.5, null] }, 'text']],
    ['saveAsCsv', 'csvFile', 'none', '.csv', rows],
    ['saveAsParquet', 'parquetFile', 'snappy', '.parquet', rows],
    ['saveAsObjectFile', 'objectFile', 'zstd', '.rdd', [new Map([[1n, new Date(5)]]), undefined]],
  ])('%s and %s, with %s', async (writer, reader, compression, extension, items) => {
    const folder = await dataFolder();
    await sc.parallelize(items, 2)[writer](folder.path('out é'), { compression });
    expect(await folder.list('out é')).toEqual(['_SUCCESS', `part-00000${extension}`, `part-00001${extension}`]);
    expect(await sc[reader](folder.path('out é')).collect()).toEqual(items);
  });

  test('an object file knows its classes by name', async () => {
    const out = (await dataFolder()).path('out');
    await sc
      .parallelize([3], 1)
      .map(x => new Point(x, 4))
      .saveAsObjectFile(out);
    expect((await failureOf(sc.objectFile(out).count())).message).toContain('Pass { classes: [Point] }');
    const [[point, length]] = await sc
      .objectFile(out, { classes: [Point] })
      .map(each => [each, each.length])
      .collect();
    expect(point).toBeInstanceOf(Point);
    expect(length).toBe(5);
  });
});

describe.each(
  [
    ['the data folder', dataFolder],
    ['a local folder', localFolder],
  ].slice(0, process.env.TEST_BUCKET ? 2 : 1),
)('all or nothing, in %s', (_, folderOf) => {
  const old = { 'out/_SUCCESS': '', 'out/part-00000': 'old 0\n', 'out/part-00002': 'old 2\n', 'out-2/x': 'neighbour' };

  test('a task that fails once leaves only the file of its retry', async () => {
    const folder = await folderOf();
    const lines = sc.parallelize(['a', 'b', 'c', 'd'], 2).map(line => {
      const { attempt } = TaskContext.get();
      if (line === 'd' && attempt === 0) throw new Error('once');
      return `${line}${line > 'b' ? attempt : ''}`;
    });
    await lines.saveAsTextFile(folder.path('out'));
    expect(await folder.contents()).toEqual({
      'out/_SUCCESS': '',
      'out/part-00000': 'a\nb\n',
      'out/part-00001': 'c1\nd1\n',
    });
  });

  test('a failed job leaves nothing, and the old data stays', async () => {
    const folder = await folderOf(old);
    const failing = sc.parallelize([1, Number.NaN], 2);
    for (const name of ['new', 'out']) {
      const error = await failureOf(failing.saveAsJsonLines(folder.path(name), { overwrite: true }));
      expect(error.message).toContain("row is NaN, which JSON can't hold");
    }
    expect(await folder.contents()).toEqual(old);
  });

  test('an existing path is refused, or with overwrite replaced whole', async () => {
    const folder = await folderOf(old);
    const lines = sc.parallelize(['new'], 2);
    for (const name of ['out', 'out-2/x']) {
      expect((await failureOf(lines.saveAsTextFile(folder.path(name)))).code).toBe('OUTPUT_EXISTS');
    }
    await lines.saveAsTextFile(folder.path('out'), { overwrite: true });
    expect(await folder.contents()).toEqual({
      'out/_SUCCESS': '',
      'out/part-00000': '',
      'out/part-00001': 'new\n',
      'out-2/x': 'neighbour',
    });
  });

  test("overwriting the job's own input is refused, also behind a shuffle", async () => {
    const folder = await folderOf(old);
    const lines = sc.textFile(folder.path('out/part-*')).distinct();
    const error = await failureOf(lines.saveAsTextFile(folder.path('out/'), { overwrite: true }));
    expect(error.message).toContain(`this job reads ${folder.path('out/part-00000')}`);
    expect(await folder.contents()).toEqual(old);
  });
});
