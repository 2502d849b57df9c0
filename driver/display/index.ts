import type { Engine } from '../plan/engine.js';
import { Progress } from './progress.js';
import { inert, paintFor } from './style.js';
import { printTaskOutput } from './task-output.js';

/** Shows a context's warnings, its tasks' output and its progress. Listeners added after this are the script's. */
export function display({ events, cluster, settings }: Engine): void {
  const ownListeners = events.listenerCount('warning') + 1;
  events.on('warning', ({ message }) => {
    if (events.listenerCount('warning') > ownListeners) return;
    console.warn('%s %s', paintFor(process.stderr)('yellow', 'lambda-rdd:'), inert(message));
  });
  printTaskOutput(events);
  if (!settings.progress) return;
  const progress = new Progress(events, () => cluster.cost());
  cluster.onStop(() => progress.close());
}
