import { dirname, resolve } from 'node:path';
import type { Template } from '../../core/protocol/code.js';
import type { Bundle, Bundler } from '../bundle/bundler.js';
import { packageOf } from '../closure/homes/packages.js';
import { withoutViteUrl } from '../closure/tools/vitest.js';

/** A file without its extension, which an import may leave out or spell as `.js`. */
export function stemOf(file: string): string {
  return file.replace(/(?:[\\/]index)?(?:\.[cm]?[jt]sx?)?$/, '');
}

/** `undefined` for a file of the project's. */
export function packageNameOf(specifier: string): string | undefined {
  const prebundled = /\/\.vite\/.*\/deps\w*\/([^/]+?)\.js/.exec(specifier)?.[1];
  return prebundled ?? packageOf(specifier)?.name ?? /^(?:@[\w.-]+\/)?\w[\w.-]*(?=\/|$)/.exec(specifier)?.[0];
}

/** All the code that some tasks run: their callbacks, and the modules that those reach. */
export class TaskCode {
  #names: Set<string> | undefined;

  constructor(
    readonly bundler: Bundler,
    readonly bundle: Bundle,
    readonly templates: readonly Template[],
  ) {}

  /** Whether it includes the file, or any of the package, that a file imports by this name. */
  uses(written: string, importer: string): boolean {
    this.#names ??= new Set(Array.from(this.bundle.files, file => packageOf(file)?.name ?? stemOf(file)));
    const specifier = withoutViteUrl(written);
    return this.#names.has(packageNameOf(specifier) ?? stemOf(resolve(dirname(importer), specifier)));
  }

  mentions(pattern: RegExp): boolean {
    return (
      this.templates.some(({ source }) => pattern.test(source)) ||
      [...this.bundle.files].some(file => pattern.test(this.bundler.codeOf(file)))
    );
  }
}
