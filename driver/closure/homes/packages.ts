import { basename, dirname, relative, sep } from 'node:path';

const PACKAGE = /^.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)(?=[\\/])/;

/** The installed package that a file belongs to. */
export function packageOf(file: string): { name: string; dir: string } | undefined {
  const [dir, name] = PACKAGE.exec(file) ?? [];
  return dir ? { name: name.replace(sep, '/'), dir } : undefined;
}

/** Whether a file is this library's SDK, or one of the two in front of it. */
export function isLibraryFile(file: string): boolean {
  return (
    file === __filename || (dirname(file) === __dirname && ['index.mjs', 'for-import.cjs'].includes(basename(file)))
  );
}

/** A file's path from a folder, with forward slashes on every system. */
export function portablePath(fromDir: string, file: string): string {
  return relative(fromDir, file).replaceAll(sep, '/');
}
