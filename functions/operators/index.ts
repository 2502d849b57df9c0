import type { Operator } from '../../core/protocol/operator.js';
import type { Rows } from '../rows/rows.js';
import type { Call, Operators } from './call.js';
import { combineOperators } from './combine.js';
import { connectOperators } from './connect.js';
import { joinOperators } from './join.js';
import { partitionOperators } from './partition.js';
import { rowOperators } from './row.js';
import { sampleOperators } from './sample.js';
import { sortOperators } from './sort.js';
import { summaryOperators } from './summary.js';
import { witnessOperators } from './witness.js';

const operators: Operators<Operator['op']> = {
  ...rowOperators,
  ...sampleOperators,
  ...witnessOperators,
  ...partitionOperators,
  ...connectOperators,
  ...combineOperators,
  ...joinOperators,
  ...sortOperators,
  ...summaryOperators,
};

export function applyOperator(call: Call, operator: Operator): Rows {
  return (operators[operator.op] as (call: Call, operator: Operator) => Rows)(call, operator);
}
