// An executor describes the files that user code reads, and a later driver describes them again to find changes.
import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { FileAspect } from './protocol/receipt.js';
import { contentHash } from './sharing/content-hash.js';
import { MIB } from './sizes.js';

/** Of a larger file, a callback may read only a small part. */
const MAX_DIGESTED_BYTES = 4 * MIB;

/** A text that differs whenever this aspect of the path may. For a path that can't be reached, it is the error's code. */
export function fileStateOf(aspect: FileAspect, path: string): string {
  try {
    if (aspect === 'listing' || aspect === 'tree') {
      const entries = readdirSync(path, { withFileTypes: true, recursive: aspect === 'tree' });
      const names = entries.map(entry => join(entry.parentPath, entry.name, entry.isDirectory() ? '/' : ''));
      return contentHash(names.sort().join('\0'));
    }
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    if (!stats) return 'ENOENT';
    // A folder's times change with every file that is made in it, which says nothing about the files that were read.
    const version = aspect !== 'presence' && stats.isFile() ? [stats.size, stats.mtimeNs, stats.ctimeNs] : [];
    const target = aspect === 'content' ? stats.ino : contentHash(realpathSync.native(path));
    return [stats.mode, target, ...version].join(' ');
  } catch (error) {
    return String((error as NodeJS.ErrnoException).code);
  }
}

/** Nothing unless the path leads to a small file that can be read. */
export function fileDigestOf(path: string): string | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats?.isFile() && stats.size <= MAX_DIGESTED_BYTES ? contentHash(readFileSync(path)) : undefined;
  } catch {
    return undefined;
  }
}
