import type { Operator } from '../core/protocol/operator.js';
import type { TaskScope } from '../core/task-scope.js';
import type { ClassRecorder } from '../core/values.js';
import type { MemoryPool } from './memory/pool.js';
import type { Rows } from './rows/rows.js';

/** What the operators of one partition share. */
export interface Workspace {
  task: TaskScope;
  classes: ClassRecorder;
  memory: MemoryPool;
  /** The inputs that a callback or a command has not read to their end. */
  unreadInputs: number;
}

/** One use of an operator. */
export interface Call {
  space: Workspace;
  inputs: Rows[];
  /** The captured values, from the operator's slot on. */
  values: unknown[];
  /** The partition's index in the operator's own RDD, which below a union isn't the task's. */
  index: number;
}

export type Callback = (...args: unknown[]) => unknown;

export type Operators<Names extends Operator['op']> = {
  [Name in Names]: (call: Call, operator: Extract<Operator, { op: Name }>) => Rows;
};
