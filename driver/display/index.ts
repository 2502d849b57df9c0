import type { Cluster } from '../cluster/cluster.js';
import type { Events } from '../events.js';
import { Progress } from './progress.js';
import { printReuse } from './reuse.js';
import { inert, paintFor } from './style.js';
import { printTaskOutput } from './task-output.js';

/** Shows a context's warnings, its tasks' output and its progress. Listeners added after this are the script's. */
export function display(events: Events, cluster: Cluster, showsProgress: boolean): void {
  const ownListeners = events.listenerCount('warning') + 1;
  events.on('warning', ({ message }) => {
    if (events.listenerCount('warning') > ownListeners) return;
    console.warn('%s %s', paintFor(process.stderr)('yellow', 'lambda-rdd:'), inert(message));
  });
  printTaskOutput(events);
  if (!showsProgress) return;
  printReuse(events);
  const progress = new Progress(events, () => cluster.cost());
  cluster.onStop(() => progress.close());
}
