// Seeded input for the examples, for when they are given no file.

/** Numbers from 0 to 1 (Park and Miller's generator). */
function randomFrom(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** Early items are the likeliest. */
const skewed = (random: () => number, count: number) => Math.floor(random() ** 2 * count);

/** A web server's log, in the common format. A few lines are cut short. */
export function accessLog(seed = 1): string[] {
  const random = randomFrom(seed);
  const paths = ['/', '/search', '/cart', '/login', '/help', '/checkout', '/about'];
  return Array.from({ length: 5000 }, (_, second) => {
    const time = new Date(second * 1000).toISOString().slice(11, 19);
    const status = [200, 200, 200, 304, 404, 500][skewed(random, 6)];
    const request = `"GET ${paths[skewed(random, paths.length)]} HTTP/1.1" ${status} ${skewed(random, 9000)}`;
    const line = `192.0.2.${skewed(random, 250)} - - [01/Mar/2026:${time} +0000] ${request}`;
    return random() < 0.01 ? line.slice(0, 30) : line;
  });
}

export function customers(seed = 1): { id: number; country: string }[] {
  const random = randomFrom(seed);
  return Array.from({ length: 200 }, (_, id) => ({ id, country: ['BR', 'DE', 'IN', 'JP'][skewed(random, 4)] }));
}

/** A few belong to no known customer. */
export function orders(seed = 1): { customerId: number; cents: number }[] {
  const random = randomFrom(seed);
  return Array.from({ length: 5000 }, () => ({ customerId: skewed(random, 210), cents: 100 + skewed(random, 20_000) }));
}

/** Lines of `from to`. Some pages have no links out, and some none in. */
export function links(seed = 1): string[] {
  const random = randomFrom(seed);
  return Array.from({ length: 1500 }, () => `page${20 + Math.floor(random() * 280)} page${skewed(random, 280)}`);
}

/** Lines of `x y`, around three centres. */
export function points(seed = 1): string[] {
  const random = randomFrom(seed);
  const near = (centre: number) => (centre + 3 * (random() + random() - 1)).toFixed(3);
  return Array.from({ length: 3000 }, (_, at) => `${near([0, 5, 10][at % 3])} ${near([0, 7, 1][at % 3])}`);
}

export function messages(seed = 1): string[] {
  const random = randomFrom(seed);
  const words = ['deploy', 'retry', 'cache', 'shuffle', 'timeout', 'batch'];
  return Array.from({ length: 400 }, () => Array.from({ length: 5 }, () => words[skewed(random, 6)]).join(' '));
}
