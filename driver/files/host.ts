import type { MeteredStore } from '../../core/store/store.js';
import type { RunRecord } from '../resume/record.js';

/** What inputs and outputs need of their context. */
export interface FileHost {
  store: MeteredStore;
  /** Whether executors can't see the driver's disk. */
  remote: boolean;
  defaultParallelism: number;
  folders(): Promise<{ runUrl: string; codeUrl: string; inputsUrl: string }>;
  /** With `resume`. Parts then stay in it, and outputs get copies. */
  record(): Promise<RunRecord | undefined>;
  warn(code: string, message: string): void;
  onStop(cleanUp: () => Promise<void>): () => void;
}
