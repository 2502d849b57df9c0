import { LambdaRddError } from '../../core/errors.js';
import type { ErrorData } from '../../core/protocol/task.js';

/** A bundled file of a native package. */
export interface AddOn {
  /** Missing for an add-on of the project's own. */
  name?: string;
  /** How a callback reaches it. */
  chain: string;
  whyNoBuild?: string;
}

const LOAD_FAILURE = /native|binding|binar|add-?on|\.node\b|platform|architecture|could not load|cannot find module/i;

/**
 * Whether an add-on is needed shows only when it is loaded, since many are tried with a fallback or never. This is the
 * refusal for a task that failed so. `addOnIn` gives the innermost add-on that a stack passes through.
 */
export function addOnRefusal(
  error: ErrorData,
  addOnIn: (stack: string) => AddOn | undefined,
): LambdaRddError | undefined {
  for (let link: ErrorData | undefined = error; link && !link.library; link = link.cause) {
    const addOn = addOnIn(link.stack ?? '');
    const cantLoad = link.code === 'ERR_DLOPEN_FAILED' || link.message.includes('ERR_DLOPEN_FAILED');
    if (!addOn || !(cantLoad || (addOn.whyNoBuild && LOAD_FAILURE.test(link.message)))) continue;
    const {
      name,
      chain,
      whyNoBuild = `which the executor can't load: ${link.message.split('\n').slice(0, 3).join(' ')}`,
    } = addOn;
    return new LambdaRddError(
      'BUNDLE_FAILED',
      `${name ? `The package '${name}' is` : 'A module loads'} a native add-on, ${whyNoBuild}\n${chain}\n` +
        "  Run the driver on the function's platform and Node version. Or put a build for those in a Lambda layer, " +
        `and leave it out: new Context({ external: ['${name ?? 'its-package'}'] }).`,
      { cause: Object.assign(new Error(link.message), { code: link.code }) },
    );
  }
  return undefined;
}
