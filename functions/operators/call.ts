import type { Operator } from '../../core/protocol/operator.js';
import type { Workspace } from '../memory/workspace.js';
import type { Rows } from '../rows/rows.js';
import type { OperatorState } from './operator-state.js';

/** One use of an operator. */
export interface Call {
  space: Workspace;
  inputs: Rows[];
  /** The captured values, from the operator's slot on. */
  values: unknown[];
  /** The partition's index in the operator's own RDD, which below a union isn't the task's. */
  index: number;
  state: OperatorState;
}

export type Callback = (...args: unknown[]) => unknown;

export type Operators<Names extends Operator['op']> = {
  [Name in Names]: (call: Call, operator: Extract<Operator, { op: Name }>) => Rows;
};
