import { availableParallelism } from 'node:os';

/** What the rest of the driver knows of a back end. Nothing else goes by its name. */
export interface Capabilities {
  /** Whether executors run elsewhere, and so have neither the driver's disk nor its installed packages. */
  isRemote: boolean;
  /** Whether the executors' time costs money. */
  isBilled: boolean;
  /** Whether a running task can be told something at no cost. */
  hasFreeMessages: boolean;
  /** How many times longer an attempt takes to start than on a local executor. */
  startUpFactor: number;
  /** More partitions than this cost more in requests than they save in time, unless the input is large. */
  maxDefaultParallelism: number;
  defaultConcurrency(): number;
  /** A second copy of a slow task helps only where executors differ in speed. */
  defaultSpeculateAfterMs: number;
}

export const CAPABILITIES: Record<'local' | 'lambda', Capabilities> = {
  local: {
    isRemote: false,
    isBilled: false,
    hasFreeMessages: true,
    startUpFactor: 1,
    maxDefaultParallelism: Infinity,
    defaultConcurrency: availableParallelism,
    defaultSpeculateAfterMs: Infinity,
  },
  lambda: {
    isRemote: true,
    isBilled: true,
    hasFreeMessages: false,
    startUpFactor: 4,
    maxDefaultParallelism: 64,
    defaultConcurrency: () => 200,
    defaultSpeculateAfterMs: 5000,
  },
};
