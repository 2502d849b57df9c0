import { randomUUID } from 'node:crypto';
import { afterAll } from 'vitest';
import { createStore } from '../../core/store/index.js';
import { tempDir } from './context.js';

const store = createStore();
afterAll(() => store.close());

/** Files for the running test, in a folder of their own. `root` is a local path or an S3 URL. */
export async function folderAt(root, files = {}) {
  const path = (name = '') => (name ? `${root}/${name}` : root);
  const put = async (name, content) => {
    await store.put(path(name), Buffer.from(content));
    return path(name);
  };
  const entries = Object.entries(files);
  while (entries.length > 0) await Promise.all(entries.splice(0, 20).map(([name, content]) => put(name, content)));
  const bytes = async name => Buffer.from(await store.get(path(name)));
  /** Every file below a folder, hidden ones too. */
  const list = async (name = '') => {
    const names = [];
    for await (const { url } of store.list(path(name))) names.push(url.slice(path(name).length + 1));
    return names.sort();
  };
  const contents = async (name = '') => {
    const textOf = async each => String(await bytes(name ? `${name}/${each}` : each));
    return Object.fromEntries(await Promise.all((await list(name)).map(async each => [each, await textOf(each)])));
  };
  return { path, put, bytes, list, contents, delete: name => store.delete([path(name)]) };
}

export function localFolder(files = {}) {
  return folderAt(tempDir(), files);
}

/** On S3 in the emulators' lanes, and on disk otherwise. */
export function dataFolder(files = {}) {
  const bucket = process.env.TEST_BUCKET;
  return bucket ? folderAt(`s3://${bucket}/${randomUUID()}`, files) : localFolder(files);
}

export async function localFile(content, name = 'data') {
  return (await localFolder()).put(name, content);
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    value => Promise.reject(new Error(`Expected a failure, but got ${JSON.stringify(value)?.slice(0, 200)}`)),
    error => error,
  );
}
