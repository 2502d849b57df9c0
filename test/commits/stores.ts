// The places where a history's table lies. `files` gives what another program would find there, as [name, text].
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MemoryS3 } from './memory-s3.js';

const BUCKET = 'lake';

export const diskStore = watchedFolder => ({
  tableUrl: number => join(watchedFolder, `${number}/lake/t`),
  prepare() {},
  async files(url) {
    const names = existsSync(url) ? readdirSync(url, { recursive: true }) : [];
    const files = names.filter(name => statSync(join(url, name)).isFile());
    return files.map(name => [name, readFileSync(join(url, name), 'utf8')]);
  },
});

const tableUrl = number => `s3://${BUCKET}/${number}/t`;
const prefixOf = url => `${url.slice(`s3://${BUCKET}/`.length)}/`;

export async function memoryStore(nowMs) {
  const s3 = new MemoryS3(nowMs);
  return {
    endpoint: await s3.listen(),
    tableUrl,
    prepare({ pageSize }) {
      s3.objects.clear();
      s3.pageSize = pageSize;
    },
    files: async url =>
      [...s3.objects]
        .filter(([key]) => key.startsWith(prefixOf(url)))
        .map(([key, { body }]) => [key.slice(prefixOf(url).length), body.toString()]),
    stop: () => s3.close(),
  };
}

/** The emulator keeps its own page size, and dates objects by the real clock. */
export async function miniStackStore() {
  const { GetObjectCommand, ListObjectsV2Command, CreateBucketCommand, S3Client } = await import('@aws-sdk/client-s3');
  const { startMiniStack } = await import('../../infra/emulators/ministack.js');
  const { endpoint, stop } = await startMiniStack();
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const s3 = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true });
  await s3.send(new CreateBucketCommand({ Bucket: BUCKET }));
  const textOf = async Key => (await s3.send(new GetObjectCommand({ Bucket: BUCKET, Key }))).Body.transformToString();
  return {
    endpoint,
    tableUrl,
    prepare() {},
    async files(url) {
      const { Contents = [] } = await s3.send(new ListObjectsV2Command({ Bucket: BUCKET, Prefix: prefixOf(url) }));
      return Promise.all(Contents.map(async ({ Key }) => [Key.slice(prefixOf(url).length), await textOf(Key)]));
    },
    async stop() {
      s3.destroy();
      await stop();
    },
  };
}

/** The rows in the files whose names don't start with `_` or `.`. A line that is no JSON shows as it is. */
export function visibleRows(files) {
  return files
    .filter(([name]) => !/(^|\/)[_.]/.test(name))
    .flatMap(([name, text]) => {
      const [, p] = /^p=(\d+)\//.exec(name) ?? [];
      const rowOf = line => (/^{.*}$/.test(line) ? JSON.parse(line) : { id: line });
      return text.split('\n').flatMap(line => (line ? { ...(p && { p: Number(p) }), ...rowOf(line) } : []));
    });
}
