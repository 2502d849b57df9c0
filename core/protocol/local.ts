import type { ConsoleText, Invocation, Reply } from './invocation.js';

/** What a driver sends to a local executor. */
export type ToExecutor = { kind: 'invoke'; invocation: Invocation } | { kind: 'cancel' } | { kind: 'notifyIdle' };

/** What a local executor sends back. Output comes as it is printed, so that a crash doesn't take it along. */
export type FromExecutor = { kind: 'output'; output: ConsoleText } | { kind: 'reply'; reply: Reply };
