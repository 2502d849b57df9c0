import { relative, resolve } from 'node:path';
import type { BuildFailure, BuildOptions, BuildResult } from 'esbuild';
import { LambdaRddError } from '../../core/errors.js';

/** Runs esbuild in memory, and words its failure for the user. */
export async function runEsbuild(rootDir: string, options: BuildOptions): Promise<BuildResult> {
  const { build } = require('esbuild') as typeof import('esbuild');
  try {
    return await build({
      absWorkingDir: rootDir,
      outdir: resolve(rootDir, 'unwritten'),
      write: false,
      platform: 'node',
      logLevel: 'silent',
      ...options,
    });
  } catch (cause) {
    const problems = (cause as Partial<BuildFailure>).errors?.map(({ text, location }) => {
      if (!location || location.file === '<stdin>') return `  ${text}`;
      return `  ${relative(process.cwd(), resolve(rootDir, location.file))}:${location.line}:${location.column + 1}: ${text}`;
    });
    if (!problems) throw cause;
    throw new LambdaRddError(
      'BUNDLE_FAILED',
      `Can't bundle the modules that a callback uses:\n${problems.join('\n')}\n` +
        "  Mend the import, or leave the package to a Lambda layer: new Context({ external: ['name'] }).",
      { cause },
    );
  }
}
