import type { Store } from '../../core/store/store.js';

/** What inputs and outputs need of their context. */
export interface FileHost {
  store: Store;
  /** Whether executors can't see the driver's disk. */
  remote: boolean;
  defaultParallelism: number;
  folders(): Promise<{ runUrl: string; inputsUrl: string }>;
  warn(code: string, message: string): void;
  onStop(cleanUp: () => Promise<void>): () => void;
}
