/** A seeded source of choices (Park and Miller's generator). */
export function chooser(seed) {
  let state = (seed % 2147483646) + 1;
  const below = limit => {
    state = (state * 48271) % 2147483647;
    return Math.floor(state / 64) % limit;
  };
  return { below, pick: items => items[below(items.length)], maybe: () => below(2) === 0 };
}
