// Looks up prices in PostgreSQL, sums them by customer and stores the totals: 100 tasks in three stages, over one
// connection for each container. It makes and fills the tables example_prices and example_totals.
//
//   PGHOST=127.0.0.1 PGUSER=postgres npx tsx examples/postgres/index.ts
import { Context } from 'lambda-rdd';
import pg from 'pg';
import { pool } from './pool.js';

const ORDERS = 2000;
const PRODUCTS = 50;
const CUSTOMERS = 200;

const admin = new pg.Client();
await admin.connect();
await admin.query(`
  CREATE TABLE IF NOT EXISTS example_prices AS
    SELECT product, 100 + product * 10 AS cents FROM generate_series(0, ${PRODUCTS - 1}) AS product;
  CREATE TABLE IF NOT EXISTS example_totals (customer integer PRIMARY KEY, cents integer NOT NULL)`);

// Executors start with a bare environment, so name what they need.
const env = ['PGHOST', 'PGPORT', 'PGUSER', 'PGPASSWORD', 'PGDATABASE'].filter(name => name in process.env);
const sc = new Context({ concurrency: 2, env });

const totals = sc
  .range(0, ORDERS, 1, 40)
  .map(order => ({ customer: order % CUSTOMERS, product: (order * 7) % PRODUCTS }))
  .mapPartitions(async function* (orders) {
    // One query for a batch of rows, not one for each.
    for await (const batch of orders.batches()) {
      const products = batch.map(order => order.product);
      const { rows } = await pool.query('SELECT product, cents FROM example_prices WHERE product = ANY($1)', [
        products,
      ]);
      const prices = new Map<number, number>(rows.map(row => [row.product, row.cents]));
      for (const order of batch) yield [order.customer, prices.get(order.product) ?? 0] as const;
    }
  })
  .reduceByKey((a, b) => a + b, 30);

await totals.foreachPartition(async partition => {
  const rows = await partition.toArray();
  // A task may run again after a failure, so its write must be safe to repeat.
  await pool.query(
    `INSERT INTO example_totals SELECT * FROM unnest($1::integer[], $2::integer[])
     ON CONFLICT (customer) DO UPDATE SET cents = excluded.cents`,
    [rows.map(([customer]) => customer), rows.map(([, cents]) => cents)],
  );
});

const stored = await totals
  .filter(async ([customer, cents]) => {
    const { rows } = await pool.query('SELECT cents FROM example_totals WHERE customer = $1', [customer]);
    return rows[0]?.cents === cents;
  })
  .count();
console.log(`Stored and checked the totals of ${stored} customers.`);

const { rows } = await admin.query(
  "SELECT count(*) AS open FROM pg_stat_activity WHERE application_name = 'lambda-rdd-example'",
);
console.log(`The executors hold ${rows[0].open} connections.`);

await sc.stop();
await admin.end();
