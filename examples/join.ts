// Joins orders with customers, for the revenue of each country: npx tsx examples/join.ts [ORDERS.csv CUSTOMERS.csv]
import { Context } from 'lambda-rdd';
import * as sample from './sample-data.js';

const [ordersPath, customersPath] = process.argv.slice(2);
const sc = new Context();

const orders = ordersPath
  ? sc.csvFile(ordersPath, { schema: { customerId: 'number', cents: 'number' } })
  : sc.parallelize(sample.orders());
const customers = customersPath
  ? sc.csvFile(customersPath, { schema: { id: 'number', country: 'string' } })
  : sc.parallelize(sample.customers());

const revenue = await orders
  .map(order => [order.customerId, order.cents])
  // Summing first leaves the join one row for each customer.
  .reduceByKey((a, b) => a + b)
  .leftOuterJoin(customers.map(customer => [customer.id, customer.country]))
  .map(([, [cents, country]]) => [country ?? 'unknown', cents])
  .reduceByKey((a, b) => a + b)
  .sortBy(([, cents]) => cents, false)
  .collect();
await sc.stop();

for (const [country, cents] of revenue) console.log(`${country}: ${(cents / 100).toFixed(2)}`);
