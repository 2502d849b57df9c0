import { randomUUID } from 'node:crypto';
import { ListMultipartUploadsCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { gather, storeContract } from '../support/store-contract.js';

const Bucket = process.env.TEST_BUCKET;
const newFolder = () => `s3://${Bucket}/store/${randomUUID()}`;
const store = storeContract(newFolder);

test('deleting a folder ends its unfinished uploads, and takes the folder markers that a listing hides', async () => {
  const folder = newFolder();
  const command = new ListMultipartUploadsCommand({ Bucket, Prefix: folder.slice(`s3://${Bucket}/`.length) });
  const uploads = async () => (await new S3Client().send(command)).Uploads ?? [];
  await store.put(`${folder}/marker/`, Buffer.alloc(0));
  const writer = store.create(`${folder}/left behind`);
  await writer.write(Buffer.alloc(9 * 2 ** 20));
  expect([(await uploads()).length, await gather(store.list(folder))]).toEqual([1, []]);
  await store.deleteFolder(folder);
  expect([await uploads(), await store.head(`${folder}/marker/`)]).toEqual([[], undefined]);
  await expect(writer.close()).rejects.toMatchObject({ code: 'STORAGE_FAILED' });
});

test('a missing bucket is named', async () => {
  await expect(gather(store.list('s3://no-such-bucket/in'))).rejects.toThrow(
    'The bucket no-such-bucket does not exist',
  );
});
