import { once } from 'node:events';
import { createServer } from 'node:http';
import { GetObjectCommand, NoSuchKey, S3Client } from '@aws-sdk/client-s3';
import { addBusinessDays, format, parseISO } from 'date-fns';
import { de } from 'date-fns/locale/de';
import { singleton } from 'lambda-rdd';
import _ from 'lodash';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { freshContext, sharedContext } from '../support/context.js';
import { clientFor, Order } from './shared-objects.js';

const sc = sharedContext({ env: { AWS_EC2_METADATA_DISABLED: 'true' } });
const mapped = (rows, closure) => sc.parallelize(rows, 2).map(closure).collect();

describe('lodash', () => {
  test('through its default export, in a chain', async () => {
    const counts = await mapped(['a b a', 'c'], line => _(line).words().countBy().value());
    expect(counts).toEqual([{ a: 2, b: 1 }, { c: 1 }]);
  });

  test('functions taken off it, and functions that it made on the driver', async () => {
    const { kebabCase } = _;
    const nameOf = _.property('user.name');
    const label = _.curry((prefix, text) => `${prefix}/${text}`)('id');
    const rows = [{ user: { name: 'Ada King' } }];
    expect(await mapped(rows, row => label(kebabCase(nameOf(row))))).toEqual(['id/ada-king']);
  });
});

describe('zod', () => {
  const rows = [{ id: '7', tags: ['a'] }, { id: 'x' }];
  const outcomeOf = ({ data, error }) => data ?? error.issues.map(issue => `${issue.path}: ${issue.message}`);

  test("a module's schema", async () => {
    const expected = [{ id: 7, tags: ['a'] }, [expect.stringMatching(/^id: .*expected number/)]];
    expect(await mapped(rows, row => outcomeOf(Order.safeParse(row)))).toEqual(expected);
  });

  test('a schema built in the task', async () => {
    expect(await mapped(['a@example.com', 'a'], row => z.email().safeParse(row).success)).toEqual([true, false]);
  });

  test('a schema built on the driver, with a refinement that captures', async () => {
    const limit = 5;
    const schema = z.object({ id: z.coerce.number().refine(id => id < limit, 'too large') });
    const check = row => outcomeOf(schema.safeParse(row));
    const all = [...rows, { id: 1 }];
    expect(await mapped(all, check)).toEqual(all.map(check));
  });

  test('a schema built on the driver, in a container that has built none', async () => {
    const Tree = z.object({
      name: z.string().min(2).default('root'),
      kind: z.enum(['a', 'b']).or(z.number().int()).optional(),
      get children() {
        return z.array(Tree).optional();
      },
    });
    const check = row => outcomeOf(Tree.safeParse(row));
    const trees = [{}, { kind: 1.5 }, { children: [{ name: 'x' }] }, { kind: 'a', children: [{}] }];
    expect(await freshContext().parallelize(trees, 1).map(check).collect()).toEqual(trees.map(check));
  });

  test('a failed parse fails the job with its message', async () => {
    await expect(mapped([{ id: 'x' }], row => Order.parse(row))).rejects.toThrow(/expected number/);
  });
});

test('date-fns, with a locale in a captured object', async () => {
  const options = { locale: de };
  const days = await mapped(['2024-03-01', '2024-12-31'], day =>
    format(addBusinessDays(parseISO(day), 1), 'EEEE, d. MMMM', options),
  );
  expect(days).toEqual(['Montag, 4. März', 'Mittwoch, 1. Januar']);
});

describe('an AWS SDK client', () => {
  const signatures = [];
  const server = createServer((request, response) => {
    signatures.push(request.headers.authorization);
    const key = new URL(request.url, 'http://127.0.0.1').pathname.split('/').at(-1);
    if (key === 'missing') response.writeHead(404).end('<Error><Code>NoSuchKey</Code></Error>');
    else response.end(`contents of ${key}`);
  });
  let endpoint = '';
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    endpoint = `http://127.0.0.1:${server.address().port}`;
  });
  afterAll(() => {
    server.close().closeAllConnections();
  });

  async function read(client, Key) {
    try {
      const { Body } = await client.send(new GetObjectCommand({ Bucket: 'data', Key }));
      return await Body.transformToString();
    } catch (error) {
      if (error instanceof NoSuchKey) return null;
      throw error;
    }
  }

  test('kept by a module, signs its requests and raises its own errors', async () => {
    expect(await mapped(['a', 'missing'], key => read(clientFor(endpoint), key))).toEqual(['contents of a', null]);
    expect(signatures).toEqual(Array(2).fill(expect.stringContaining('AWS4-HMAC-SHA256 Credential=dummy/')));
  });

  test('built by a singleton', async () => {
    const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
    const client = singleton(() => new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true }));
    expect(await mapped(['b', 'c'], key => read(client.get(), key))).toEqual(['contents of b', 'contents of c']);
  });
});
