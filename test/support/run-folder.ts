import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Looks into the store of a local context. Its executors work in `<root>/executors/<n>`. */
export async function runFolderOf(sc) {
  const root = dirname(
    dirname(
      await sc
        .range(1)
        .map(() => process.cwd())
        .first(),
    ),
  );
  const entries = () => readdirSync(join(root, 'runs'), { recursive: true, withFileTypes: true });
  const pathOf = entry => join(entry.parentPath, entry.name);
  return {
    /** The blocks of shuffles and caches. */
    blocks: () =>
      entries().flatMap(entry => (entry.isFile() && /^(blocks|cache-)/.test(entry.name) ? pathOf(entry) : [])),
    /** Files and folders. */
    size: () => entries().length,
  };
}
