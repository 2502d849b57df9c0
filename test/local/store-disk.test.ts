import { appendFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isSafeToReuse } from '../../core/store/retention.js';
import { tempDir } from '../support/context.js';
import { gather, storeContract } from '../support/store-contract.js';

const store = storeContract(tempDir);

test('a listing follows links, but not in circles or to nothing', async () => {
  const [dir, other] = [tempDir(), tempDir()];
  writeFileSync(`${other}/file`, 'x');
  symlinkSync(other, `${dir}/linked`);
  symlinkSync(dir, `${other}/back`);
  symlinkSync(`${dir}/none`, `${dir}/dangling`);
  expect((await gather(store.list(dir))).map(({ url }) => url)).toEqual([`${dir}/linked/file`]);
});

test('a file that changes during a read fails it', async () => {
  const path = `${tempDir()}/growing`;
  writeFileSync(path, Buffer.alloc(2 ** 20));
  const read = async () => {
    for await (const _ of store.stream(path)) appendFileSync(path, 'more');
  };
  await expect(read()).rejects.toMatchObject({ code: 'INPUT_CHANGED' });
});

test('a path that cannot be written is named, with the reason', async () => {
  const dir = tempDir();
  mkdirSync(`${dir}/folder`);
  writeFileSync(`${dir}/file`, '');
  await expect(store.put(`${dir}/folder`, Buffer.alloc(1))).rejects.toThrow(`${dir}/folder: it is a folder`);
  await expect(store.put(`${dir}/file/x`, Buffer.alloc(1))).rejects.toThrow('a part of the path is a file');
  await expect(store.deleteFolder('relative')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});

test('an upload is reused for less than a day', () => {
  const agedHours = hours => ({ modifiedMs: Date.now() - hours * 3_600_000 });
  expect([agedHours(23), agedHours(25), undefined].map(isSafeToReuse)).toEqual([true, false, false]);
});
