import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { build } from 'esbuild';
import { zipSync } from 'fflate';
import { handlerBuildOptions } from '../handler-build.js';

/** Builds the executor from the package's sources. Equal sources give equal bytes, so a needless deploy is skipped. */
export async function writeArtifact(packageDir: string, zipPath: string): Promise<void> {
  const outdir = dirname(zipPath);
  const options = handlerBuildOptions(packageDir, outdir);
  const { outputFiles } = await build({ ...options, absWorkingDir: packageDir, write: false });
  const files = Object.fromEntries(outputFiles.map(file => [relative(outdir, file.path), file.contents]));
  await mkdir(outdir, { recursive: true });
  // Lambda runs as another user, so the files need Unix modes that let anyone read them.
  await writeFile(zipPath, zipSync(files, { mtime: new Date(2000, 0, 1), os: 3, attrs: 0o100644 * 2 ** 16 }));
}
