import { onExit } from 'signal-exit';

/** Something that must be cleaned up however the process ends. */
export interface Stoppable {
  /** The script has nothing left to do. */
  stop(): Promise<void>;
  /** A signal is about to end the process. */
  interrupt(): Promise<void>;
  /** The process is exiting, so nothing can be awaited. */
  stopNow(): void;
}

/** How long a signal waits for the clean-up. A second one doesn't wait at all. */
const INTERRUPT_MS = 20_000;

const open = new Set<Stoppable>();
let removeExitHook: (() => void) | undefined;

/** Returns the function that ends the watch. A script that handles a signal itself stays in charge of it. */
export function stopWithProcess(stoppable: Stoppable): () => void {
  if (open.size === 0) {
    process.on('beforeExit', stopAll);
    removeExitHook = onExit(exiting);
  }
  open.add(stoppable);
  return () => {
    if (!open.delete(stoppable) || open.size > 0) return;
    process.off('beforeExit', stopAll);
    removeExitHook?.();
  };
}

function stopAll(): void {
  for (const stoppable of open) stoppable.stop();
}

function exiting(_code: unknown, signal: NodeJS.Signals | null): true | undefined {
  if (!signal) {
    for (const stoppable of open) stoppable.stopNow();
    return;
  }
  // Dying of the signal, and not with a status, is what lets a shell stop the loop or script that ran us.
  const die = () => process.kill(process.pid, process.platform === 'win32' ? 'SIGINT' : signal);
  setTimeout(die, INTERRUPT_MS);
  Promise.allSettled([...open].map(stoppable => stoppable.interrupt())).then(die);
  return true;
}
