import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Plain `serverless` on npm is another program, which needs a sign-in. */
export const INSTALL_SERVERLESS = 'npm install --save-dev "serverless@npm:osls@^4"';

/** A file of this package. The command runs as dist/cli.cjs. */
export function packageFile(path: string): string {
  return join(__dirname, '..', path);
}

/** The nearest `path` in `folder` or above it, as Node looks for packages. */
export function findUp(folder: string, path: string): string | undefined {
  for (let at = folder; ; at = dirname(at)) {
    if (existsSync(join(at, path))) return join(at, path);
    if (at === dirname(at)) return undefined;
  }
}

export function hasServerless(folder: string): boolean {
  return findUp(folder, 'node_modules/serverless/bin/serverless.js') !== undefined;
}
