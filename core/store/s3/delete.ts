import { DeleteObjectCommand, DeleteObjectsCommand } from '@aws-sdk/client-s3';
import type { Connection, Request } from './connection.js';
import { isPassing } from './failures.js';

const KEYS_PER_REQUEST = 1000;
/** XML can't carry some characters, and parsers rewrite or trim others. */
const UNSAFE_IN_XML = /[\p{Cc}\u2028\ufffe\uffff]|^\s|\s$/u;

/** Deletes all that it can, and then throws the first failure. */
export async function deleteKeys(connection: Connection, Bucket: string, keys: readonly string[]): Promise<void> {
  const failures: unknown[] = [];
  const note = (error: unknown) => void failures.push(error);
  const plain = keys.filter(key => !UNSAFE_IN_XML.test(key));
  for (let at = 0; at < plain.length; at += KEYS_PER_REQUEST) {
    await deleteBatch(connection, Bucket, plain.slice(at, at + KEYS_PER_REQUEST), note);
  }
  const deleteOne = (Key: string) =>
    connection.send({ action: 'DeleteObject', at: { Bucket, Key } }, client =>
      client.send(new DeleteObjectCommand({ Bucket, Key })),
    );
  await Promise.all(keys.filter(key => UNSAFE_IN_XML.test(key)).map(key => deleteOne(key).catch(note)));
  if (failures.length > 0) throw failures[0];
}

/** S3 reports each key's failure inside a 200. Those that may pass are tried again, and the rest are noted. */
async function deleteBatch(connection: Connection, Bucket: string, keys: string[], note: (error: unknown) => void) {
  const requestFor = (Key: string): Request => ({ action: 'DeleteObject', at: { Bucket, Key } });
  for (let left = keys, tries = 1; left.length > 0; tries++) {
    const Delete = { Objects: left.map(Key => ({ Key })), Quiet: true };
    const { Errors = [] } = await connection.send(requestFor(left[0]), client =>
      client.send(new DeleteObjectsCommand({ Bucket, Delete })),
    );
    const failed = Errors.filter(({ Code }) => Code !== 'NoSuchKey').map(({ Key = '', Code, Message }) =>
      Object.assign(new Error(Message), { name: Code ?? 'InternalError', Key }),
    );
    const lasting = failed.find(error => !isPassing(error));
    if (lasting) await connection.backOff(requestFor(lasting.Key), lasting, tries).catch(note);
    const passing = failed.filter(isPassing);
    if (passing.length > 0) await connection.backOff(requestFor(passing[0].Key), passing[0], tries);
    left = passing.map(({ Key }) => Key);
  }
}
