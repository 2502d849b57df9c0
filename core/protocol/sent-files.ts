/** The files that a program's modules may read. Paths are the driver's, in the form that `rootedPath` gives. */
export interface SentFiles {
  /** The driver's working folder. */
  rootDir: string;
  mounts: Mount[];
  /** How much of a container's disk all sent files may take. */
  maxBytes: number;
}

/** Some files, and where the driver has them. */
export interface Mount {
  /** What they belong to: a package's folder, a module, or the option `files`. A container has one version of each. */
  owner: string;
  /** Names a `Listing`. */
  hash: string;
  /** The folder from which the listing's paths start. */
  dir: string;
  sizeBytes: number;
  links: [path: string, target: string][];
  /** Only executors of this platform want it. */
  platform?: string;
}

/** Stored as gzipped JSON. The files' bytes, one after another, are cut into parts, and each is gzipped too. */
export interface Listing {
  /** An empty folder's path ends in a slash. */
  files: [path: string, sizeBytes: number, isExecutable: boolean][];
  parts: string[];
}

/** `hash` is of the bytes before they were gzipped, so that what is there already needn't be compressed again. */
export function sentUrl(codeUrl: string, hash: string): string {
  return `${codeUrl}/${hash}.files-1`;
}

/** An absolute path in a form that can be put below another folder on any system: `C:\a` becomes `/C/a`. */
export function rootedPath(path: string): string {
  return process.platform === 'win32' ? path.replace(/^(\w):/, '/$1').replaceAll('\\', '/') : path;
}

/** The way back, on the system that made it. */
export function nativePath(rooted: string): string {
  return process.platform === 'win32' ? rooted.replace(/^\/(\w)\//, '$1:/').replaceAll('/', '\\') : rooted;
}
