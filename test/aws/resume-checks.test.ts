import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { dataFolder, folderAt } from '../support/files.js';
import { proxyForEachTest } from '../support/proxy/for-each-test.js';
import { runAndKeep } from '../support/resumed.js';

const proxy = await proxyForEachTest();

test('a damaged part in the work bucket is found by its ETag, with no request for any part', async () => {
  const [name, folder] = [randomUUID(), await dataFolder()];
  // The last part is large enough to be uploaded in pieces, and so has another kind of ETag.
  const jobs = sc =>
    sc
      .parallelize([1, 1, 2_000_000], 3)
      .map(times => '1000 '.repeat(times))
      .saveAsTextFile(folder.path('out'));
  await runAndKeep(name, jobs);
  const record = await folderAt(`s3://${process.env.TEST_WORK_BUCKET}/runs/resume/${name}`);
  const isPart = key => key.includes(name) && /\/part-\d$/.test(key);
  proxy.reset();
  expect((await runAndKeep(name, jobs)).outcomes).toEqual(['reused', 'reused', 'reused']);
  expect(proxy.log.filter(({ key = '' }) => isPart(key))).toEqual([]);

  const stored = await record.list();
  await record.put(
    stored.find(key => key.endsWith('/part-0')),
    '9000 \n',
  );
  expect((await runAndKeep(name, jobs)).outcomes.sort()).toEqual(['lost', 'reused', 'reused']);
  expect(String(await folder.bytes('out/part-00000'))).toBe('1000 \n');
  await Promise.all((await record.list()).map(record.delete));
});
