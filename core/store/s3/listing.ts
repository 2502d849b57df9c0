// S3 gives a listing page by page, each after the one before. A long one is cut into spans of keys, which go side by side.
import { type _Object, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { statusOf } from '../../aws/failures.js';
import type { ObjectInfo } from '../store.js';
import type { Connection } from './connection.js';
import { decodeKey, listablePrefix, type S3Location, urlOf } from './location.js';

/** Each cut wastes up to a page, which a short listing wouldn't win back. */
const PAGES_BEFORE_CUTS = 8;
const SPANS_AT_ONCE = 12;

interface Page {
  keys: string[];
  /** Without the empty objects by which consoles mark folders. */
  files: ObjectInfo[];
  folders: string[];
  nextToken: string | undefined;
}

interface PageOptions {
  Delimiter?: string;
  StartAfter?: string;
  ContinuationToken?: string;
}

/** Some compatible stores keep their keys in another order than S3's, or can't start in the middle. */
class OutOfOrder extends Error {}

/** The keys that start with one prefix. */
export class KeyListing {
  constructor(
    private readonly connection: Connection,
    private readonly at: S3Location,
  ) {}

  /** One after another. */
  async *pages(options: PageOptions = {}): AsyncIterable<Page> {
    for (let next = options; ; ) {
      const page = await this.page(next);
      yield page;
      if (!page.nextToken) return;
      next = { Delimiter: options.Delimiter, ContinuationToken: page.nextToken };
    }
  }

  /** In the store's order. Past the first pages, all the rest come at once. */
  async *files(): AsyncIterable<ObjectInfo[]> {
    let count = 0;
    for await (const { keys, files, nextToken } of this.pages()) {
      yield files;
      if (++count !== PAGES_BEFORE_CUTS || !nextToken || keys.length === 0 || !ascends(keys)) continue;
      const rest = await this.inSpans(keys[keys.length - 1]).catch(error => {
        const isUnable = error instanceof OutOfOrder || [400, 501].includes(statusOf(error.cause ?? {}) ?? 0);
        if (!isUnable) throw error;
      });
      if (rest) return yield* rest;
    }
  }

  private async inSpans(lastKey: string): Promise<ObjectInfo[][]> {
    let open = 0;
    let hasFailed = false;
    /** The keys above `after`, up to and with `end`. */
    const span = async (after: string, end?: string): Promise<ObjectInfo[][]> => {
      const own: ObjectInfo[][] = [];
      const later: Promise<ObjectInfo[][]>[] = [];
      const isInside = (key: string) => end === undefined || !isBefore(end, key);
      let [last, earlier] = [after, ''];
      open++;
      try {
        for await (const { keys, files, nextToken } of this.pages({ StartAfter: after })) {
          if (!ascends([last, ...keys])) throw new OutOfOrder();
          last = keys.at(-1) ?? last;
          own.push(isInside(last) ? files : files.filter(({ url }) => isInside(url.slice(this.rootLength))));
          if (hasFailed || !nextToken || !isInside(last)) break;
          for (const cut of this.cutsAfter(earlier, last)) {
            if (open >= SPANS_AT_ONCE || cut === end || !isInside(cut)) continue;
            later.unshift(span(cut, end));
            // Its failure is awaited below.
            later[0].catch(() => {});
            end = cut;
          }
          earlier = keys[0] ?? earlier;
        }
      } catch (error) {
        hasFailed = true;
        throw error;
      } finally {
        open--;
      }
      return own.concat(...(await Promise.all(later)));
    };
    return span(lastKey);
  }

  /**
   * Guesses at keys some pages ahead, the furthest first. Two pages from `log-1200` to `log-1399` give `log-1~`, which is
   * above all of `log-1…`, and `log-~`. A bad guess costs a request, and loses no key.
   */
  private cutsAfter(earlier: string, last: string): string[] {
    const [from, to] = [[...earlier], [...last]];
    const shared = from.findIndex((character, at) => character !== to[at]);
    return [shared - 1, shared]
      .map(length => to.slice(0, Math.max(0, length)).join(''))
      .filter(start => start.length > this.at.Key.length && isBefore(last, `${start}~`))
      .map(start => `${start}~`);
  }

  private get rootLength(): number {
    return urlOf({ Bucket: this.at.Bucket, Key: '' }).length;
  }

  private async page(options: PageOptions): Promise<Page> {
    const { Bucket, Key: wanted } = this.at;
    const Prefix = listablePrefix(this.at);
    const reply = await this.connection.send({ action: 'ListBucket', at: this.at }, client =>
      client.send(new ListObjectsV2Command({ Bucket, Prefix, EncodingType: 'url', ...options })),
    );
    const { EncodingType } = reply;
    const isWanted = (key?: string) => Prefix === wanted || decodeKey(key, EncodingType).startsWith(wanted);
    const Contents = reply.Contents?.filter(({ Key }) => isWanted(Key)) ?? [];
    const CommonPrefixes = reply.CommonPrefixes?.filter(({ Prefix }) => isWanted(Prefix)) ?? [];
    const keys = Contents.map(({ Key }) => decodeKey(Key, EncodingType));
    return {
      keys,
      files: Contents.flatMap((object, at) =>
        keys[at].endsWith('/') && object.Size === 0 ? [] : infoOf(copyOf(urlOf({ Bucket, Key: keys[at] })), object),
      ),
      folders: CommonPrefixes.map(({ Prefix }) => urlOf({ Bucket, Key: decodeKey(Prefix, EncodingType) })),
      nextToken: reply.IsTruncated ? reply.NextContinuationToken : undefined,
    };
  }
}

export function infoOf(url: string, object: Pick<_Object, 'Size' | 'ETag' | 'LastModified'>): ObjectInfo {
  return {
    url,
    sizeBytes: object.Size ?? 0,
    version: copyOf(object.ETag ?? ''),
    modifiedMs: object.LastModified?.getTime() ?? 0,
  };
}

/** A string that was cut from a reply keeps all of that reply in memory. */
const copyOf = (text: string) => Buffer.from(text).toString();

/** S3 orders keys by their bytes in UTF-8. */
const isBefore = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b)) < 0;

const ascends = (keys: string[]) => keys.every((key, at) => at === 0 || isBefore(keys[at - 1], key));
