import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { pool } from '../../examples/postgres/pool.js';
import { freshContext } from '../support/context.js';
import { startPostgres } from './postgres-server.js';

const APPLICATION = 'lambda-rdd-example';

let server: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  server = await startPostgres();
}, 600_000);
afterAll(() => server?.stop());

async function connect() {
  const client = new pg.Client({ host: '127.0.0.1', port: server.env.PGPORT, user: 'test', database: 'postgres' });
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test('100 tasks over three stages on 2 containers open 2 connections', async () => {
  const before = server.connectionsOf(APPLICATION);
  const sc = freshContext({ env: server.env });
  const backend = async () => (await pool.query('SELECT pg_backend_pid() AS pid')).rows[0].pid;
  const addBackend = async function* (rows) {
    yield [await backend(), 1];
    yield* rows;
  };
  const tasksByBackend = await sc
    .range(0, 40, 1, 40)
    .map(async () => [await backend(), 1])
    .reduceByKey((a, b) => a + b, 30)
    .mapPartitions(addBackend)
    .repartition(30)
    .mapPartitions(addBackend)
    .collect();

  expect(tasksByBackend.reduce((sum, [, tasks]) => sum + tasks, 0)).toBe(100);
  const { rows } = await (await connect()).query('SELECT pid FROM pg_stat_activity WHERE application_name = $1', [
    APPLICATION,
  ]);
  expect(new Set(tasksByBackend.map(([pid]) => pid))).toEqual(new Set(rows.map(({ pid }) => pid)));
  expect(rows).toHaveLength(2);
  expect(server.connectionsOf(APPLICATION) - before).toBe(2);
});

test('the example stores the right totals over 2 connections', async () => {
  const before = server.connectionsOf(APPLICATION);
  const options = { env: { ...process.env, ...server.env } };
  const { stdout } = await promisify(execFile)('node_modules/.bin/tsx', ['examples/postgres/index.ts'], options);
  expect(stdout).toContain('the totals of 200 customers');
  expect(server.connectionsOf(APPLICATION) - before).toBe(2);
  const { rows } = await (await connect()).query(`
    SELECT n % 200 AS customer, sum(100 + n * 7 % 50 * 10) FROM generate_series(0, 1999) AS n GROUP BY 1
    EXCEPT SELECT customer, cents FROM example_totals`);
  expect(rows).toEqual([]);
});

test('a client that the driver has connected is refused, with the path to its socket', async () => {
  const client = await connect();
  const job = freshContext()
    .range(0, 1)
    .map(() => client.query('SELECT 1'));
  await expect(job.collect()).rejects.toThrow(/client → Client\.connection → Connection\.stream → Socket/);
});
