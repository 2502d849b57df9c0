// Writes the package's types into dist/. It is apart from the build, which tests run often.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const types = join(root, 'dist', 'types');
const entry = join(types, 'driver', 'index.d.ts');
const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin', 'tsc');

rmSync(types, { recursive: true, force: true });
const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', types];
execFileSync(process.execPath, [tsc, '-p', root, ...flags], { stdio: ['ignore', 2, 2] });

const reached = new Set([entry]);
for (const file of reached) {
  for (const [, path] of readFileSync(file, 'utf8').matchAll(/(?:from |import\()['"](\.[^'"]*)\.js['"]/g)) {
    reached.add(join(dirname(file), `${path}.d.ts`));
  }
}
for (const name of readdirSync(types, { recursive: true })) {
  if (name.endsWith('.d.ts') && !reached.has(join(types, name))) rmSync(join(types, name));
}

// As with the code: one set of declarations, for CommonJS, and an ES module in front.
writeFileSync(entry, `/// <reference types="node" />\n${readFileSync(entry, 'utf8')}`);
writeFileSync(join(types, 'package.json'), '{ "type": "commonjs" }\n');
writeFileSync(join(types, 'index.d.mts'), "export * from './driver/index.js';\n");
