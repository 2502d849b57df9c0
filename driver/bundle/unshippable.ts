import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { whyDriverCode } from '../closure/homes/driver-code.js';
import { packageOf } from '../closure/homes/packages.js';
import type { ScannedFile } from './scan.js';
import { isCode } from './scan-texts.js';

/**
 * The files that some entries reach, but for those already bundled. Refuses driver code and native add-ons; an add-on
 * that its importer can do without is cut off instead, as if it weren't installed.
 */
export function shippableFiles(
  entries: readonly string[],
  files: ReadonlyMap<string, ScannedFile>,
  isBundled: (file: string) => boolean,
): string[] {
  const addOns = new AddOns();
  const importers = new Map<string, string | undefined>(
    entries.filter(file => !isBundled(file)).map(file => [file, undefined]),
  );
  const chainTo = (file: string) => {
    const chain: string[] = [];
    for (let link: string | undefined = file; link; link = importers.get(link))
      chain.unshift(relative(process.cwd(), link));
    return `  callback → ${chain.join(' → ')}`;
  };

  for (const file of importers.keys()) {
    const why = whyDriverCode(file);
    if (why) {
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `A module imports ${relative(process.cwd(), file)}, which is ${why} and so never runs on an executor\n` +
          `${chainTo(file)}\n  Move what the module needs from it into a file of its own.`,
      );
    }
    if (addOns.holds(file)) throw nativeAddOn(packageOf(file)?.name, chainTo(file));
    if (!isCode(file)) {
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `Only JavaScript, TypeScript and JSON can be bundled\n${chainTo(file)}\n  Read the file on the driver, and broadcast its contents.`,
      );
    }
    const { imports } = files.get(file) as ScannedFile;
    for (const [specifier, edge] of imports) {
      if (edge.kind !== 'file' || isBundled(edge.file) || importers.has(edge.file)) continue;
      if (addOns.holds(edge.file) && isOptionalPeer(file, edge.file)) {
        imports.set(specifier, {
          kind: 'missing',
          message: `Cannot find module '${specifier}': it is a native add-on`,
        });
      } else {
        importers.set(edge.file, file);
      }
    }
  }
  return [...importers.keys()];
}

class AddOns {
  /** Most packages work out their binary's path at run time, where a bundler can't follow. */
  readonly #verdicts = new Map(
    Object.keys(require.cache)
      .filter(file => file.endsWith('.node'))
      .map(file => [packageOf(file)?.dir, true]),
  );

  holds(file: string): boolean {
    const dir = packageOf(file)?.dir;
    if (file.endsWith('.node') || !dir) return file.endsWith('.node');
    if (!this.#verdicts.has(dir)) this.#verdicts.set(dir, existsSync(join(dir, 'binding.gyp')));
    return this.#verdicts.get(dir) === true;
  }
}

function isOptionalPeer(importer: string, file: string): boolean {
  const manifest = join(packageOf(importer)?.dir ?? importer, 'package.json');
  if (!existsSync(manifest)) return false;
  return (
    JSON.parse(readFileSync(manifest, 'utf8')).peerDependenciesMeta?.[packageOf(file)?.name ?? '']?.optional === true
  );
}

function nativeAddOn(name: string | undefined, chain: string): LambdaRddError {
  const problem = name ? `The package '${name}' is a native add-on` : 'A module loads a native add-on';
  return new LambdaRddError(
    'BUNDLE_FAILED',
    `${problem}, which can't be bundled\n${chain}\n  Put a build for the function's architecture in a Lambda layer, ` +
      `and leave it out: new Context({ external: ['${name ?? 'its-package'}'] }).`,
  );
}
