// Lays the closure corpus out as the project of a user of each tool.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from 'esbuild';
import { toRequireStyle } from './require-style.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const projects = join(root, '.cache/corpus');

const filesOf = (dir, extension) =>
  readdirSync(dir, { recursive: true })
    .filter(name => name.endsWith(extension))
    .map(name => join(dir, name));

const edit = (file, change) => writeFileSync(file, change(readFileSync(file, 'utf8')));

export function resetProjects() {
  rmSync(projects, { recursive: true, force: true });
  mkdirSync(join(projects, 'node_modules'), { recursive: true });
  symlinkSync(root, join(projects, 'node_modules/lambda-rdd'));
}

/** A copy of the sources, without the sections that the tool itself can't load. */
function copySources(name, type, unloadable) {
  const dir = join(projects, name);
  cpSync(join(root, 'test/corpus'), dir, { recursive: true });
  writeFileSync(join(dir, 'package.json'), JSON.stringify({ type }));
  const sections = type === 'commonjs' ? [...unloadable, 'es-modules'] : unloadable;
  edit(join(dir, 'closures/index.ts'), index =>
    sections.reduce((text, section) => text.replace(`import './${section}.js';\n`, ''), index),
  );
  return dir;
}

export function tsxProject(name, type) {
  return { cwd: copySources(name, type, []), args: [join(root, 'node_modules/tsx/dist/cli.mjs'), 'main.ts'] };
}

export function typeStrippingProject(name) {
  const cwd = copySources(name, 'module', ['path-aliases', 'typescript']);
  for (const file of filesOf(cwd, '.ts')) edit(file, text => text.replace(/('\.\.?\/[^']+)\.js'/g, "$1.ts'"));
  return { cwd, args: ['main.ts'] };
}

export function javaScriptProject(name, type) {
  const cwd = copySources(name, type, ['path-aliases']);
  for (const file of filesOf(cwd, '.ts')) {
    const { code } = transformSync(readFileSync(file, 'utf8'), { loader: 'ts', charset: 'utf8' });
    writeFileSync(file.replace(/ts$/, 'js'), type === 'commonjs' ? toRequireStyle(code) : code);
    rmSync(file);
  }
  rmSync(join(cwd, 'tsconfig.json'));
  return { cwd, args: ['main.js'] };
}

export function tscProject(name, type, target) {
  const cwd = copySources(name, type, ['path-aliases']);
  const module = type === 'commonjs' ? 'commonjs' : 'esnext';
  const compilerOptions = { target, module, outDir: 'out', rootDir: '.', sourceMap: true, noCheck: true, types: [] };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['**/*.ts'] }));
  execFileSync(join(root, 'node_modules/.bin/tsc'), { cwd, stdio: 'inherit' });
  const assets = [...filesOf(cwd, '.cjs'), join(cwd, 'modules/factors.json')];
  for (const file of assets) cpSync(file, file.replace(cwd, join(cwd, 'out')));
  return { cwd, args: ['out/main.js'] };
}
