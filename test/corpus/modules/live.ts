export let count = 0;

export function bump(by) {
  count += by;
}

export function reset() {
  count = 0;
}
