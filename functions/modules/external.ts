import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { LambdaRddError } from '../../core/errors.js';
import type { ModuleTarget, ModuleView } from '../../core/protocol/code.js';
import { type Getter, ValueRecord } from './records.js';

type External = Extract<ModuleTarget, { kind: 'external' }>;

/** A package that Node itself loads: from a layer, through NODE_PATH, or locally from the driver's project. */
export class ExternalRecord extends ValueRecord {
  readonly name: string;
  exports: unknown;
  #isEsModule = false;
  #pending: Promise<void> | undefined;

  constructor(readonly target: External) {
    super();
    this.name = target.file ?? target.specifier;
  }

  evaluate(): Promise<void> | undefined {
    if (this.exports !== undefined || this.#pending) return this.#pending;
    const require = createRequire(join(this.target.fromDir, 'external.js'));
    const file = this.#locate(require);
    try {
      this.exports = require(file);
      this.#isEsModule = Reflect.get(Object(this.exports), Symbol.toStringTag) === 'Module';
    } catch (error) {
      if (!/^ERR_REQUIRE_(?:ESM|ASYNC_MODULE)$/.test((error as NodeJS.ErrnoException)?.code ?? '')) throw error;
      this.#pending = import(pathToFileURL(file).href)
        .then(namespace => {
          this.exports = namespace;
          this.#isEsModule = true;
        })
        .finally(() => {
          this.#pending = undefined;
        });
    }
    return this.#pending;
  }

  override getter(exportName: string, view: ModuleView): Getter {
    const asCommonJs = super.getter(exportName, view);
    return () => (this.#isEsModule ? Reflect.get(this.exports as object, exportName) : asCommonJs());
  }

  #locate(require: NodeJS.Require): string {
    const { specifier, file } = this.target;
    // The very file that the driver picked, since require() can't see what a package offers only to import.
    const same =
      file &&
      require.resolve
        .paths(specifier)
        ?.map(dir => join(dir, file))
        .find(existsSync);
    try {
      return same || require.resolve(specifier);
    } catch (cause) {
      throw new LambdaRddError(
        'CONFIGURATION',
        `The executor can't find the external package '${specifier}'. Put it in a Lambda layer, under nodejs/node_modules, or take it out of the option 'external'.`,
        { cause },
      );
    }
  }
}
