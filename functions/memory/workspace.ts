import type { RowOptions, SkipReport } from '../../core/protocol/rows.js';
import type { ByProducts, Fingerprint } from '../../core/protocol/work.js';
import type { TaskScope } from '../../core/task-scope.js';
import type { ClassRecorder } from '../../core/values.js';
import type { MemoryPool } from './pool.js';

/** What the operators of one partition share. */
export interface Workspace {
  task: TaskScope;
  classes: ClassRecorder;
  memory: MemoryPool;
  /** The inputs that a callback or a command has not read to their end. */
  unreadInputs: number;
  fingerprints: Fingerprint[];
  /** This leg's own. */
  skipped: SkipReport[];
  midFiles: NonNullable<ByProducts['midFiles']>;
  rowOptions: ReadonlyMap<string, RowOptions>;
}
