import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { ownPlatform } from '../../../core/platform.js';
import { packageOf } from '../../closure/homes/packages.js';
import { fetchPackage, Unavailable } from './fetch-package.js';
import { type FoundFile, filesBelow, findPackage, manifestOf } from './installed.js';
import { binaryFits, nameFits } from './platforms.js';

/** Files that travel together. */
export interface FileSet {
  owner: string;
  /** The folder of the driver's that an executor gets them below. */
  dir: string;
  /** Where they are read. It is another folder only for a build that was fetched. */
  fromDir: string;
  files: FoundFile[];
  links: [path: string, target: string][];
  /** Whether it holds machine code that its platform can run. */
  hasBinary?: boolean;
}

/** A package with what it needs on disk, for one platform. */
export interface WholePackage {
  sets: FileSet[];
  /** Why a build for that platform is missing, if one is listed. */
  unavailable?: string;
}

const MAY_BE_BINARY = /(?:^|\/)[^./]+$|\.(?:node|so(?:\.\d+)*|dylib|dll|exe|bare)$/;

/** Whether a package has machine code, of its own or in packages for each platform. */
export function isNative(dir: string): boolean {
  const { gypfile, binary, optionalDependencies = {} } = manifestOf(dir);
  return (
    Boolean(gypfile || binary) ||
    Object.keys(optionalDependencies).some(name => nameFits(name, ownPlatform()) !== undefined) ||
    ['binding.gyp', 'prebuilds'].some(name => existsSync(join(dir, name)))
  );
}

/** Whether a package is one of those, which an executor of another platform has no use for. */
export function isPlatformBuild(file: string): boolean {
  const owner = packageOf(file);
  return owner !== undefined && nameFits(owner.name, ownPlatform()) !== undefined && 'os' in manifestOf(owner.dir);
}

/** Lists installed packages, and fetches their builds for other platforms. It remembers both for one context. */
export class WholePackages {
  readonly #listed = new Map<string, Pick<FileSet, 'files' | 'hasBinary'>>();
  readonly #fetched = new Map<string, Promise<string>>();

  constructor(readonly rootDir: string) {}

  /** Its builds for the platform always come along. `isDeep` adds all its dependencies, which a worker would load. */
  async of(dir: string, isDeep: boolean, platform: string): Promise<WholePackage> {
    const whole: WholePackage = { sets: [] };
    const reached = new Map([[dir, { fromDir: dir, isDeep }]]);
    for (const [dir, { fromDir, isDeep }] of reached) {
      const set: FileSet = { owner: dir, dir, fromDir, links: [], ...this.#list(fromDir, platform) };
      whole.sets.push(set);
      const { dependencies, optionalDependencies = {}, peerDependencies, peerDependenciesMeta } = manifestOf(fromDir);
      for (const [name, range] of Object.entries({ ...peerDependencies, ...dependencies, ...optionalDependencies })) {
        const fits = name in optionalDependencies ? nameFits(name, platform) : undefined;
        if (!(fits ?? isDeep) || peerDependenciesMeta?.[name]?.optional) continue;
        const installed = findPackage(name, dir);
        if (installed) {
          const real = realpathSync(installed);
          if (real !== installed) set.links.push([installed, real]);
          if (!reached.has(real)) reached.set(real, { fromDir: real, isDeep: true });
        } else if (fits && platform !== ownPlatform()) {
          const beside = join(dir.slice(0, dir.lastIndexOf('node_modules')), 'node_modules', name);
          try {
            if (!reached.has(beside))
              reached.set(beside, { fromDir: await this.#fetch(name, range, dir), isDeep: true });
          } catch (error) {
            if (!(error instanceof Unavailable)) throw error;
            whole.unavailable = error.message;
          }
        }
      }
    }
    return whole;
  }

  #fetch(name: string, range: string, forDir: string): Promise<string> {
    const key = `${name}@${range}`;
    if (!this.#fetched.has(key)) this.#fetched.set(key, fetchPackage(name, range, forDir, this.rootDir));
    return this.#fetched.get(key) as Promise<string>;
  }

  /** Without the binaries of other platforms. */
  #list(dir: string, platform: string): Pick<FileSet, 'files' | 'hasBinary'> {
    const key = `${platform} ${dir}`;
    let listed = this.#listed.get(key);
    if (!listed) {
      let hasBinary = false;
      const files = filesBelow(dir).filter(({ path }) => {
        const fits = MAY_BE_BINARY.test(path) ? binaryFits(join(dir, path), platform) : undefined;
        hasBinary ||= fits === true;
        return fits ?? true;
      });
      listed = { files, hasBinary };
      this.#listed.set(key, listed);
    }
    return listed;
  }
}
