import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';

export interface PythonTool {
  name: string;
  /** Pins every package, since nothing is resolved. */
  requirementsPath: string;
  /** The oldest Python 3 that will do. */
  minMinor: number;
}

/** Installs a tool into its own environment under .cache/, unless it is there, and returns that Python's path. */
export function installPythonTool({ name, requirementsPath, minMinor }: PythonTool): string {
  const dir = resolve('.cache', name);
  const python = join(dir, 'bin', 'python');
  const stampPath = join(dir, 'installed');
  const stamp = createHash('sha256').update(dir).update(readFileSync(requirementsPath)).digest('hex');
  if (existsSync(python) && existsSync(stampPath) && readFileSync(stampPath, 'utf8') === stamp) return python;

  const base = findPython(name, minMinor);
  console.error(`Installing ${name} into ${dir}`);
  rmSync(dir, { recursive: true, force: true });
  const run = (command: string, args: string[]) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });
  run(base, ['-m', 'venv', dir]);
  run(python, ['-m', 'pip', 'install', '--quiet', '--no-deps', '--no-compile', '-r', requirementsPath]);
  writeFileSync(stampPath, stamp);
  return python;
}

/** The oldest interpreter that will do, as pinned packages are likeliest to have wheels for it. */
function findPython(tool: string, minMinor: number): string {
  const candidates = process.env.PYTHON ? [process.env.PYTHON] : interpreters();
  const [best] = candidates
    .map(path => ({ path, minor: minorVersionOf(path) }))
    .filter(({ minor }) => minor >= minMinor)
    .sort((a, b) => a.minor - b.minor);
  if (best) return best.path;
  throw new Error(`${tool} needs Python 3.${minMinor} or later, with venv. Install it, or set PYTHON to its path.`);
}

/** Those on the PATH, and those that pyenv, uv, asdf and mise keep off it. */
function interpreters(): string[] {
  const entries = (dir: string) => (existsSync(dir) ? readdirSync(dir) : []);
  const home = homedir();
  const managed = [
    join(process.env.PYENV_ROOT ?? join(home, '.pyenv'), 'versions'),
    join(home, '.local/share/uv/python'),
    join(home, '.asdf/installs/python'),
    join(home, '.local/share/mise/installs/python'),
  ].flatMap(root => entries(root).map(version => join(root, version, 'bin', 'python3')));
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .filter(dir => !dir.endsWith('shims'))
    .flatMap(dir => entries(dir).flatMap(name => (/^python3(\.\d+)?$/.test(name) ? join(dir, name) : [])));
  return [...new Set([...onPath, ...managed])];
}

/** 0 for one that is broken or can't make an environment. */
function minorVersionOf(python: string): number {
  const script = 'import sys, venv, ensurepip, ssl; print(sys.version_info.minor)';
  return Number(spawnSync(python, ['-c', script], { encoding: 'utf8' }).stdout ?? 0);
}
