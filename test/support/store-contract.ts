import { randomBytes } from 'node:crypto';
import { afterAll, expect, test } from 'vitest';
import { createStore } from '../../core/store/index.js';

export async function gather(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

const bytesOf = text => Buffer.from(text);
const failsWith = (promise, code) => expect(promise).rejects.toMatchObject({ code });

/** What every store must do. `newFolder` gives the URL of an empty folder. */
export function storeContract(newFolder: () => string) {
  const store = createStore();
  afterAll(() => store.close());
  const read = async (url, options?) => Buffer.from(await store.get(url, options)).toString();
  const namesIn = async (folder, prefix?) =>
    (await gather(store.list(folder, prefix))).map(({ url }) => url.slice(folder.length + 1)).sort();
  const putAll = (folder, names) => Promise.all(names.map(name => store.put(`${folder}/${name}`, bytesOf(name))));

  test('an object comes back whole, with the same facts from head and list', async () => {
    const folder = newFolder();
    const url = `${folder}/a/b`;
    await store.put(url, bytesOf('xxhelloxx').subarray(2, 7));
    expect(await read(url)).toBe('hello');
    const info = await store.head(url);
    expect(info).toMatchObject({ url, sizeBytes: 5 });
    expect(Math.abs(info.modifiedMs - Date.now())).toBeLessThan(3_600_000);
    expect(await gather(store.list(folder))).toMatchObject([{ url, sizeBytes: 5, version: info.version }]);
  });

  test.each([
    ['0123456789', 2, 5, '234'],
    ['0123456789', 9, 10, '9'],
    ['0123456789', 7, 99, '789'],
    ['0123456789', 7, Infinity, '789'],
    ['0123456789', 10, 20, ''],
    ['0123456789', 50, 60, ''],
    ['0123456789', 4, 4, ''],
    ['', 0, 10, ''],
    ['', 0, Infinity, ''],
  ])('of %j, bytes %d up to %d are %j', async (content, start, end, expected) => {
    const url = `${newFolder()}/digits`;
    await store.put(url, bytesOf(content));
    expect(await read(url, { range: { start, end } })).toBe(expected);
  });

  test('what is missing is NOT_FOUND, or nothing', async () => {
    const folder = newFolder();
    await putAll(folder, ['sub/file']);
    for (const url of [`${folder}/none`, `${folder}/sub`, `${folder}/sub/file/below`]) {
      await failsWith(store.get(url), 'NOT_FOUND');
      await failsWith(store.get(url, { range: { start: 0, end: 0 } }), 'NOT_FOUND');
      await failsWith(store.move(url, `${folder}/target`), 'NOT_FOUND');
      expect(await store.head(url)).toBeUndefined();
    }
    expect(await namesIn(`${folder}/none`)).toEqual([]);
    await store.delete([`${folder}/none`]);
    await store.deleteFolder(`${folder}/none`);
  });

  test('a read that is pinned to a version fails once the object has changed', async () => {
    const url = `${newFolder()}/input`;
    await store.put(url, bytesOf('before'));
    const { version } = await store.head(url);
    expect(await read(url, { version })).toBe('before');
    await store.put(url, bytesOf('after'));
    await failsWith(store.get(url, { version }), 'INPUT_CHANGED');
    await failsWith(store.get(url, { version, range: { start: 1, end: 2 } }), 'INPUT_CHANGED');
  });

  test('a folder is a whole name, and a name prefix is not', async () => {
    const folder = newFolder();
    await putAll(folder, ['out/a', 'out/part-1', 'out/parts/2', 'output/b', 'out.txt']);
    expect(await namesIn(`${folder}/out`)).toEqual(['a', 'part-1', 'parts/2']);
    expect(await namesIn(`${folder}/out`, 'part')).toEqual(['part-1', 'parts/2']);
    expect(await namesIn(folder, 'out/part-')).toEqual(['out/part-1']);
    await store.deleteFolder(`${folder}/out`);
    expect(await namesIn(folder)).toEqual(['out.txt', 'output/b']);
  });

  test('odd names survive being written, listed, moved and deleted', async () => {
    const folder = newFolder();
    const names = ['a b', 'a+b', '100%', '%41', 'q?x=1#y', '<&>"\'', 'é日本😀', 'k=v/*[1]', ' pad ', 'tab\tin', '007'];
    await putAll(`${folder}/from`, names);
    expect(await namesIn(`${folder}/from`)).toEqual(names.toSorted());
    for (const name of names) {
      await store.move(`${folder}/from/${name}`, `${folder}/to/${name}`);
      expect(await read(`${folder}/to/${name}`)).toBe(name);
    }
    await store.delete(names.map(name => `${folder}/to/${name}`));
    expect(await namesIn(folder)).toEqual([]);
  });

  test('a move replaces its target, and a move onto itself loses nothing', async () => {
    const folder = newFolder();
    await putAll(folder, ['new', 'old']);
    await store.move(`${folder}/new`, `${folder}/old`);
    await store.move(`${folder}/old`, `${folder}/old`);
    expect([await namesIn(folder), await read(`${folder}/old`)]).toEqual([['old'], 'new']);
  });

  test('a large object appears only at close, in the order written', async () => {
    const folder = newFolder();
    const content = randomBytes(17 * 2 ** 20);
    const writer = store.create(`${folder}/large`);
    const writes = [];
    for (let at = 0; at < content.length; at += 999_983) writes.push(writer.write(content.subarray(at, at + 999_983)));
    await Promise.all(writes);
    expect(await namesIn(folder)).toEqual([]);
    await writer.close();
    await writer.abort();
    await failsWith(writer.write(content), 'INVALID_USE');
    expect(Buffer.concat(await gather(store.stream(`${folder}/large`))).equals(content)).toBe(true);
  });

  test('an aborted writer leaves the old object as it was', async () => {
    const folder = newFolder();
    await putAll(folder, ['kept']);
    const writer = store.create(`${folder}/kept`);
    await writer.write(Buffer.alloc(9 * 2 ** 20));
    await writer.abort();
    await failsWith(writer.close(), 'INVALID_USE');
    expect([await namesIn(folder), await read(`${folder}/kept`)]).toEqual([['kept'], 'kept']);
  });

  test('an aborted read ends with the reason', async () => {
    const url = `${newFolder()}/long`;
    await store.put(url, Buffer.alloc(2 ** 21));
    const controller = new AbortController();
    const reason = new Error('enough');
    const readAll = async () => {
      for await (const _ of store.stream(url, { signal: controller.signal })) controller.abort(reason);
    };
    await expect(readAll()).rejects.toBe(reason);
  });

  test('a folder of more than a page is listed and deleted', async () => {
    const folder = newFolder();
    const names = Array.from({ length: 1003 }, (_, index) => `n ${index}`);
    for (let at = 0; at < names.length; at += 50) await putAll(folder, names.slice(at, at + 50));
    expect(await namesIn(folder)).toEqual(names.toSorted());
    await store.deleteFolder(folder);
    expect(await namesIn(folder)).toEqual([]);
  });

  return store;
}
