// Reads a paged HTTP API in parallel, with a source of its own: npx tsx examples/paged-api.ts
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Context, type Source } from 'lambda-rdd';

interface Order {
  shop: string;
  cents: number;
}

/** One partition for each shop. A page's cursor is where a task goes on after the time limit, or after a crash. */
function ordersAt(api: string): Source<Order, string, string> {
  return {
    splits: async () => (await fetch(`${api}/shops`)).json() as Promise<string[]>,
    async *read(shop, from = '') {
      for (let cursor: string | undefined = from; cursor !== undefined; ) {
        const reply = await fetch(`${api}/orders?${new URLSearchParams({ shop, cursor })}`);
        if (!reply.ok) throw new Error(`The API answered ${reply.status}`);
        const page = (await reply.json()) as { orders: Order[]; cursor?: string };
        yield { rows: page.orders, next: page.cursor };
        cursor = page.cursor;
      }
    },
  };
}

// A stand-in for the API: each shop has 250 orders, in pages of 100.
const server = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url ?? '', 'http://127.0.0.1');
  const [shop, first] = [searchParams.get('shop') ?? '', Number(searchParams.get('cursor'))];
  const orders = Array.from({ length: Math.min(100, 250 - first) }, (_, at) => ({
    shop,
    cents: (first + at) * shop.length,
  }));
  const cursor = first + 100 < 250 ? String(first + 100) : undefined;
  response.end(JSON.stringify(pathname === '/shops' ? ['oslo', 'turin'] : { orders, cursor }));
});
await once(server.listen(0, '127.0.0.1'), 'listening');

const sc = new Context({ backend: 'local' });
const totals = await sc
  .read(ordersAt(`http://127.0.0.1:${(server.address() as AddressInfo).port}`))
  .map(order => [order.shop, order.cents])
  .reduceByKey((a, b) => a + b)
  .sortByKey()
  .collect();
await sc.stop();
server.close();

for (const [shop, cents] of totals) console.log(`${shop}: ${cents}`);
