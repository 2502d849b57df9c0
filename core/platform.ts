import { readFileSync } from 'node:fs';

let own: string | undefined;

/** What a binary must be built for to run in this process: `linux-arm64`, `linux-x64-musl`, `darwin-arm64`. */
export function ownPlatform(): string {
  own ??= `${process.platform}-${process.arch}${usesMusl() ? '-musl' : ''}`;
  return own;
}

function usesMusl(): boolean {
  try {
    return readFileSync('/proc/self/maps', 'latin1').includes('ld-musl');
  } catch {
    return false;
  }
}
