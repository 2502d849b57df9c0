import { join } from 'node:path';
import type { BuildOptions, Plugin } from 'esbuild';
import { watPlugin } from './wat-plugin.js';

export { watPlugin };

/**
 * Gives the executor a copy of `node:fs`, made as it starts. It later replaces functions of the real module to watch what
 * user code reads, and its own reads must not count.
 */
const ownFsPlugin: Plugin = {
  name: 'own-fs',
  setup(build) {
    const copies: Record<string, string> = {
      fs: "const fs = process.getBuiltinModule('fs'); module.exports = { ...fs, promises: { ...fs.promises } };",
      'fs/promises': "module.exports = require('fs').promises;",
    };
    build.onResolve({ filter: /^(node:)?fs(\/promises)?$/ }, ({ path }) => ({
      path: path.replace('node:', ''),
      namespace: 'own-fs',
    }));
    build.onLoad({ filter: /^/, namespace: 'own-fs' }, ({ path }) => ({ contents: copies[path] }));
  },
};

/** How the executor is built, for Lambda and for local processes alike. `entries` name files in `functions/`. */
export function handlerBuildOptions(
  packageDir: string,
  outdir: string,
  entries = ['handler', 'watchdog'],
): BuildOptions {
  return {
    entryPoints: entries.map(name => join(packageDir, 'functions', `${name}.ts`)),
    outdir,
    bundle: true,
    // What is imported lazily (the S3 client, file formats) stays out of the cold start.
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    mainFields: ['module', 'main'],
    outExtension: { '.js': '.mjs' },
    banner: {
      js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
    },
    plugins: [watPlugin, ownFsPlugin],
    logLevel: 'warning',
  };
}
