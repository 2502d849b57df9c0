import { contentHash } from '../../core/sharing/content-hash.js';

/**
 * Gives each new file an id that covers its own content and that of all it imports, so that an executor can keep a
 * module exactly as long as nothing below it changes. The files of a cycle are hashed as a group.
 */
export function assignIds(
  files: ReadonlyMap<string, { content: string; imports: readonly string[] }>,
  knownId: (file: string) => string | undefined,
): Map<string, string> {
  const ids = new Map<string, string>();
  for (const cycle of components(files)) {
    const hashes = cycle.map(file => {
      const { content, imports } = files.get(file) ?? { content: '', imports: [] };
      // A member of the same cycle has no id yet. The group's hash covers it.
      return contentHash(content + imports.map(other => ids.get(other) ?? knownId(other) ?? '').join());
    });
    const groupHash = hashes.toSorted().join();
    for (const [index, file] of cycle.entries()) ids.set(file, contentHash(hashes[index] + groupHash));
  }
  return ids;
}

/** Tarjan's strongly connected components, each after those that it imports. */
function components(files: ReadonlyMap<string, { imports: readonly string[] }>): string[][] {
  const found: string[][] = [];
  const stack: string[] = [];
  const depths = new Map<string, number>();
  const visit = (file: string): number => {
    const known = depths.get(file);
    const imports = files.get(file)?.imports;
    if (known !== undefined || !imports) return known ?? Infinity;
    const depth = stack.push(file) - 1;
    depths.set(file, depth);
    const lowest = imports.reduce((least, other) => Math.min(least, visit(other)), depth);
    if (lowest < depth) return lowest;
    const component = stack.splice(depth);
    for (const member of component) depths.set(member, Infinity);
    found.push(component);
    return Infinity;
  };
  for (const file of files.keys()) visit(file);
  return found;
}
