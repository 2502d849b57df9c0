import { parse, relative } from 'node:path';
import { LambdaRddError } from '../../../core/errors.js';
import { type Mount, rootedPath, sentUrl } from '../../../core/protocol/sent-files.js';
import type { Destination } from '../../backends/backend.js';
import { packageOf, portablePath } from '../../closure/homes/packages.js';
import { formatBytes } from '../../display/units.js';
import { inParallel } from '../../in-parallel.js';
import { foundFile } from './installed.js';
import type { FileNeeds } from './needs.js';
import { uploadFiles } from './upload.js';
import { type FileSet, WholePackages } from './whole-packages.js';

const SETS_AT_ONCE = 4;

/** Where code goes. */
export interface CodeStore {
  put(url: string, bytes: Uint8Array): Promise<void>;
  /** Asks for the bytes only if the object isn't there. */
  putOnce(url: string, bytes: () => Promise<Uint8Array>): Promise<void>;
}

interface Planned {
  set: FileSet;
  platform?: string;
}

/** Gets the files that modules need to the store, as they are when a job of the context first needs them. */
export class FileSender {
  readonly #packages: WholePackages;
  readonly #hashes = new WeakMap<object, Promise<string>>();

  constructor(
    readonly rootDir: string,
    readonly store: CodeStore,
    readonly destination: () => Promise<Destination>,
  ) {
    this.#packages = new WholePackages(rootDir);
  }

  /** `owner` names what needs the single files. */
  async send(owner: string, { packages, files }: FileNeeds): Promise<Mount[]> {
    if (packages.size === 0 && files.length === 0) return [];
    const destination = await this.destination();
    const { platforms } = destination;
    const planned: Planned[] = [];
    if (files.length > 0) {
      const dir = parse(files[0]).root;
      const found = [...new Set(files)].sort().flatMap(file => foundFile(dir, portablePath(dir, file)));
      planned.push({ set: { owner, dir, fromDir: dir, files: found, links: [] } });
    }
    for (const [dir, isDeep] of packages) {
      for (const platform of platforms) {
        const { sets } = await this.#packages.of(dir, isDeep, platform);
        for (const set of sets) planned.push({ set, platform: platforms.length > 1 ? platform : undefined });
      }
    }
    const mounts = planned.map(({ set, platform }): Mount => {
      const links = set.links.map(([path, target]): [string, string] => [rootedPath(path), rootedPath(target)]);
      const sizeBytes = set.files.reduce((sum, file) => sum + file.sizeBytes, 0);
      return { owner: set.owner, hash: '', dir: rootedPath(set.dir), sizeBytes, links, platform };
    });
    this.checkSize(mounts, destination);
    const hashes = await inParallel(planned, SETS_AT_ONCE, ({ set }) => this.#upload(set, destination));
    return mounts.map((mount, at) => ({ ...mount, hash: hashes[at] }));
  }

  /** Why the function can't run a native package; `undefined` if there is a build for it. */
  async whyNoBuild(dir: string): Promise<string | undefined> {
    const [platform] = (await this.destination()).platforms;
    const { sets, unavailable } = await this.#packages.of(dir, false, platform);
    if (!unavailable && sets.some(set => set.hasBinary)) return undefined;
    return `with no build for ${platform} to send: ${unavailable ?? 'none is installed, and it lists none to fetch'}`;
  }

  checkSize(mounts: readonly Mount[], { platforms, maxFileBytes }: Destination): void {
    const wanted = mounts.filter(({ platform = platforms[0] }) => platform === platforms[0]);
    const sizes = [...new Map(wanted.map(({ owner, sizeBytes }) => [owner, sizeBytes]))].sort((a, b) => b[1] - a[1]);
    const totalBytes = sizes.reduce((sum, [, sizeBytes]) => sum + sizeBytes, 0);
    if (totalBytes <= maxFileBytes) return;
    const [[owner, sizeBytes]] = sizes;
    const name =
      packageOf(`${owner}/`)?.name ?? (owner.startsWith(this.rootDir) ? relative(this.rootDir, owner) : owner);
    throw new LambdaRddError(
      'BUNDLE_FAILED',
      `The files that a job needs take ${formatBytes(totalBytes)}, and an executor has room for ` +
        `${formatBytes(maxFileBytes)}, half of its disk. The largest part is ${name} (${formatBytes(sizeBytes)}). ` +
        "Deploy with a larger tmpMb, read large data from S3, or leave a package to a layer with the option 'external'.",
    );
  }

  #upload(set: FileSet, { codeUrl, isRemote }: Destination): Promise<string> {
    let hash = this.#hashes.get(set.files);
    if (!hash) {
      hash = uploadFiles(set, (name, bytes) => this.store.putOnce(sentUrl(codeUrl, name), bytes), isRemote ? 3 : 0);
      this.#hashes.set(set.files, hash);
      hash.catch(() => this.#hashes.delete(set.files));
    }
    return hash;
  }
}

/** One for each owner and platform. Of a package's, the one that was sent with its dependencies has the links to them. */
export function distinctMounts(mounts: Iterable<Mount>): Mount[] {
  const byLinks = [...mounts].sort((a, b) => a.links.length - b.links.length);
  return [...new Map(byLinks.map(mount => [`${mount.platform} ${mount.owner}`, mount])).values()];
}
