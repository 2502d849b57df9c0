import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { LambdaRddError } from '../../../core/errors.js';
import { findPackage, manifestOf } from './installed.js';
import { type Locked, lockedVersions } from './lock-file.js';

const NPM_TIMEOUT_MS = 300_000;
// Anything else could be a git URL, whose scripts npm runs in order to pack it, or mean something to a shell.
const NAME = /^(?:@\w[\w.-]*\/)?\w[\w.-]*$/;
const VERSION = /^\d+\.\d+\.\d+[\w.+-]*$/;

/** The package can't be had. That matters only if a task then needs it. */
export class Unavailable extends Error {}

/**
 * Gets the build of another platform that an installed package lists among its optional dependencies, through the
 * user's own npm and its settings. Gives the folder in which it is unpacked.
 */
export async function fetchPackage(name: string, range: string, forDir: string, rootDir: string): Promise<string> {
  const locked = lockedVersions(name, forDir);
  const version = versionOf(range, locked, forDir);
  if (!NAME.test(name) || !version) throw new Unavailable(`${name}@${range} is no version in a registry`);
  const cacheDir = cacheFolder(forDir);
  const dir = join(cacheDir, `${name.replace('/', '+')}@${version}`);
  const lock = locked.find(entry => entry.version === version && entry.integrity);
  if (existsSync(dir) && matches(join(dir, 'archive.tgz'), lock)) return join(dir, 'package');

  const staging = mkdtempSync(join(cacheDir, 'fetching-'));
  try {
    await npmPack(`${name}@${version}`, staging, rootDir);
    const archive = join(staging, 'archive.tgz');
    renameSync(join(staging, readdirSync(staging)[0]), archive);
    if (lock && !matches(archive, lock)) {
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `What npm fetched as ${name}@${version} doesn't have the hash that ${relative(rootDir, lock.lockFile)} ` +
          "records, so it was not sent. Check npm's registry setting, and that lock file.",
      );
    }
    const cwd = join(staging, 'package');
    mkdirSync(cwd);
    const filter = (_: string, entry: object) => 'type' in entry && entry.type === 'File';
    await (require('tar') as typeof import('tar')).extract({
      file: archive,
      cwd,
      strip: 1,
      filter,
      preserveOwner: false,
    });
    if (existsSync(dir) && !matches(join(dir, 'archive.tgz'), lock)) rmSync(dir, { recursive: true, force: true });
    // Another driver may have been quicker.
    if (!existsSync(dir)) renameSync(staging, dir);
    return join(dir, 'package');
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

/** For a range, what an install would have picked: the locked version, or that of the build for this machine. */
function versionOf(range: string, locked: Locked[], forDir: string): string | undefined {
  if (VERSION.test(range)) return range;
  const siblings = Object.entries(manifestOf(forDir).optionalDependencies ?? {}).flatMap(([name, other]) => {
    const dir = other === range ? findPackage(name, forDir) : undefined;
    return (dir && manifestOf(dir).version) ?? [];
  });
  const candidates = [...(locked.length === 1 ? [locked[0].version] : []), ...siblings, range.replace(/^[~^=]/, '')];
  return /[:/]/.test(range) ? undefined : candidates.find(version => VERSION.test(version));
}

function matches(archive: string, lock: Locked | undefined): boolean {
  if (!existsSync(archive)) return false;
  if (!lock?.integrity) return true;
  const bytes = readFileSync(archive);
  return lock.integrity.split(/\s+/).some(integrity => {
    const [algorithm, digest] = integrity.split('-');
    return createHash(algorithm).update(bytes).digest('base64') === digest;
  });
}

function cacheFolder(forDir: string): string {
  const dir = join(forDir.split(/[\\/]node_modules[\\/]/)[0], 'node_modules', '.cache', 'lambda-rdd');
  try {
    mkdirSync(dir, { recursive: true });
    rmSync(mkdtempSync(join(dir, 'probe-')), { recursive: true });
    return dir;
  } catch {
    return mkdtempSync(join(tmpdir(), 'lambda-rdd-builds-'));
  }
}

async function npmPack(spec: string, destination: string, cwd: string): Promise<void> {
  // The folder goes in a variable, since on Windows npm can be started only through a shell.
  const env = { ...process.env, npm_config_pack_destination: destination, npm_config_update_notifier: 'false' };
  const options = { cwd, env, shell: process.platform === 'win32', timeout: NPM_TIMEOUT_MS, windowsHide: true };
  try {
    await promisify(execFile)(
      'npm',
      ['pack', spec, '--ignore-scripts', '--dry-run=false', '--loglevel=error'],
      options,
    );
  } catch (error) {
    const { code, stderr = '' } = error as { code?: unknown; stderr?: string };
    const why = code === 'ENOENT' ? 'npm is not on the PATH' : (/\bcode (\w+)/.exec(stderr)?.[1] ?? 'npm failed');
    throw new Unavailable(`\`npm pack ${spec}\` could not fetch it (${why})`);
  }
  if (readdirSync(destination).length === 0) throw new Unavailable(`\`npm pack ${spec}\` gave no file`);
}
