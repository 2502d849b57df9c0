import { textOf } from '../../core/class-name.js';
import { functionSyntax } from '../syntax/function-syntax.js';
import { demandOnArgument } from './argument-demand.js';
import { CHANGES, IGNORES, RETURNS, useOfArgument } from './argument-use.js';
import type { Demand } from './demand.js';
import { type Capture, FunctionTexts } from './function-text.js';
import { isPure, isRepeatable } from './repeatable.js';

/**
 * What the text of a callback proves, together with that of the functions which it calls. Where the text proves
 * nothing, as with a native function, the callback sees, changes and keeps everything, and is not repeatable.
 */
export interface CallbackFacts {
  /** What it can see of an argument, if later code sees `result` of what it returns. `where` names it in reasons. */
  sees(argument: number, result: Demand, where: string): Demand;
  /** Whether it never mentions an argument. */
  ignores(argument: number): boolean;
  /** Whether it may write to an object in an argument, or put one where other code could. */
  changes(argument: number): boolean;
  /** Whether an object in an argument may outlive the call, in its result or elsewhere. */
  keeps(argument: number): boolean;
  /** Whether running it again gives the same results, and has no other effect. */
  readonly isRepeatable: boolean;
  /** Whether it also keeps no state, so that its calls may run anywhere and in any order. */
  readonly isPure: boolean;
}

/** What callbacks do under one capture. Ask right after it, while variables still hold what was captured. */
export class Callbacks {
  readonly #texts: FunctionTexts;

  /** All answers together take at most `maxSteps`. Past that, nothing more is proved. */
  constructor(maxSteps: number, snapshot: Capture | undefined) {
    this.#texts = new FunctionTexts(snapshot, maxSteps);
  }

  factsOf(callback: unknown): CallbackFacts {
    const texts = this.#texts;
    return {
      sees: (argument, result, where) => demandOnArgument(texts.of(callback), argument, result, where),
      ignores: argument => useOfArgument(texts.of(callback), argument) === IGNORES,
      changes: argument => useOfArgument(texts.of(callback), argument) === CHANGES,
      keeps: argument => useOfArgument(texts.of(callback), argument) >= RETURNS,
      get isRepeatable() {
        return isRepeatable(texts, callback);
      },
      get isPure() {
        return isPure(texts, callback);
      },
    };
  }
}

const MAX_STEPS_BEFORE_CAPTURE = 10_000;

/** The facts of a callback that has just been passed to a method. They rest only on variables that never change. */
export function factsOf(callback: unknown): CallbackFacts {
  return new Callbacks(MAX_STEPS_BEFORE_CAPTURE, { copies: () => true, exportNameOf: () => undefined }).factsOf(
    callback,
  );
}

/** Whether a callback was written for `Array.prototype.map`. Other second parameters are usually optional. */
export function takesIndex(callback: () => unknown): boolean {
  const second = callback.length >= 2 ? functionSyntax(textOf(callback))?.parsed?.root.params[1] : undefined;
  return second?.type === 'Identifier' && /^(i|ix|idx|index)$/.test(second.name);
}
