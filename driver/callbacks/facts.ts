import { textOf } from '../../core/class-name.js';
import type { Snapshot } from '../shipping/shipper.js';
import { functionSyntax } from '../syntax/function-syntax.js';
import { demandOnArgument } from './argument-demand.js';
import type { Demand } from './demand.js';
import { FunctionTexts } from './function-text.js';
import { isRepeatable } from './repeatable.js';

/**
 * What the text of a callback proves, together with that of the functions which it calls. Where the text proves
 * nothing, as with a native function, the callback sees, changes and keeps everything, and is not repeatable.
 */
export interface CallbackFacts {
  /** What it can see of an argument, if later code sees `result` of what it returns. `where` names it in reasons. */
  sees(argument: number, result: Demand, where: string): Demand;
  /** Whether running it again gives the same results, and has no other effect. */
  readonly isRepeatable: boolean;
}

/** The one way to ask what callbacks do. Ask right after a capture, while variables still hold what was captured. */
export class Callbacks {
  readonly #texts: FunctionTexts;

  /** All answers together take at most `maxSteps`. Past that, nothing more is proved. */
  constructor(maxSteps: number, snapshot: Snapshot | undefined) {
    this.#texts = new FunctionTexts(snapshot, maxSteps);
  }

  factsOf(callback: unknown): CallbackFacts {
    const texts = this.#texts;
    return {
      sees: (argument, result, where) => demandOnArgument(texts.of(callback), argument, result, where),
      get isRepeatable() {
        return isRepeatable(texts, callback);
      },
    };
  }
}

/** Whether a callback was written for `Array.prototype.map`. Other second parameters are usually optional. */
export function takesIndex(callback: () => unknown): boolean {
  const second = callback.length >= 2 ? functionSyntax(textOf(callback))?.parsed?.root.params[1] : undefined;
  return second?.type === 'Identifier' && /^(i|ix|idx|index)$/.test(second.name);
}
