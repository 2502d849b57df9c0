import { sharedContext } from '../harness.js';

// Building an RDD makes this driver code, so what it exports is copied, not evaluated again.
sharedContext.emptyRDD();

export const sharedLimit = { value: 0 };

export function withinLimit(x) {
  return x <= sharedLimit.value;
}
