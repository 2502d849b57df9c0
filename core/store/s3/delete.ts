import { DeleteObjectCommand, DeleteObjectsCommand } from '@aws-sdk/client-s3';
import { statusOf } from '../../aws/failures.js';
import type { DeleteOptions } from '../store.js';
import type { Connection, Request } from './connection.js';
import { isPassing } from './failures.js';
import { urlOf } from './location.js';

const KEYS_PER_REQUEST = 1000;
/** XML can't carry some characters, and parsers rewrite or trim others. */
const UNSAFE_IN_XML = /[\p{Cc}\u2028\ufffe\uffff]|^\s|\s$/u;

/** What S3 says of a key that is gone, and what it and compatible stores say of one whose ETag they won't match. */
const GONE = ['NoSuchKey', 'NotFound'];
const UNMATCHED = ['PreconditionFailed', 'NotImplemented'];

/** Deletes all that it can, and then throws the first failure. */
export async function deleteKeys(
  connection: Connection,
  Bucket: string,
  keys: readonly string[],
  options: DeleteOptions = {},
): Promise<void> {
  const failures: unknown[] = [];
  const note = (error: unknown) => void failures.push(error);
  const plain = keys.filter(key => !UNSAFE_IN_XML.test(key));
  for (let at = 0; at < plain.length; at += KEYS_PER_REQUEST) {
    const unmatched = await deleteBatch(connection, Bucket, plain.slice(at, at + KEYS_PER_REQUEST), options, note);
    if (unmatched.length > 0 && (await options.isUnwanted?.()))
      await deleteBatch(connection, Bucket, unmatched, { fence: options.fence }, note);
  }
  const deleteOne = (Key: string) =>
    connection.send({ action: 'DeleteObject', at: { Bucket, Key }, fence: options.fence }, client =>
      client.send(new DeleteObjectCommand({ Bucket, Key })),
    );
  await Promise.all(keys.filter(key => UNSAFE_IN_XML.test(key)).map(key => deleteOne(key).catch(note)));
  if (failures.length > 0) throw failures[0];
}

/**
 * S3 reports each key's failure inside a 200. Those that may pass are tried again, and the rest are noted. Gives the keys
 * whose ETag was not matched.
 */
async function deleteBatch(
  connection: Connection,
  Bucket: string,
  keys: string[],
  { versions, fence }: DeleteOptions,
  note: (error: unknown) => void,
): Promise<string[]> {
  const requestFor = (Key: string): Request => ({ action: 'DeleteObject', at: { Bucket, Key }, fence });
  const unmatched: string[] = [];
  for (let left = keys, tries = 1; left.length > 0; tries++) {
    const Delete = { Objects: left.map(Key => ({ Key, ETag: versions?.get(urlOf({ Bucket, Key })) })), Quiet: true };
    const reply = await connection
      .send(requestFor(left[0]), client => client.send(new DeleteObjectsCommand({ Bucket, Delete })))
      .catch(error => {
        if (!versions || ![400, 412, 501].includes(statusOf(error.cause ?? {}) ?? 0)) throw error;
      });
    if (!reply) return [...unmatched, ...left];
    const failed = (reply.Errors ?? []).flatMap(({ Key = '', Code = 'InternalError', Message }) => {
      if (versions && UNMATCHED.includes(Code)) unmatched.push(Key);
      else if (!GONE.includes(Code)) return Object.assign(new Error(Message), { name: Code, Key });
      return [];
    });
    const lasting = failed.find(error => !isPassing(error));
    if (lasting) await connection.backOff(requestFor(lasting.Key), lasting, tries).catch(note);
    const passing = failed.filter(isPassing);
    if (passing.length > 0) await connection.backOff(requestFor(passing[0].Key), passing[0], tries);
    left = passing.map(({ Key }) => Key);
  }
  return unmatched;
}
