import { closeSync, openSync, readSync } from 'node:fs';

const SYSTEMS: Record<string, string> = {
  linux: 'linux',
  linuxmusl: 'linux',
  darwin: 'darwin',
  macos: 'darwin',
  win32: 'win32',
  windows: 'win32',
  ...Object.fromEntries(
    ['android', 'freebsd', 'netbsd', 'openbsd', 'openharmony', 'sunos', 'aix', 'wasm32'].map(name => [name, name]),
  ),
};
const PROCESSORS: Record<string, string> = {
  amd64: 'x64',
  '64': 'x64',
  aarch64: 'arm64',
  ...Object.fromEntries(
    ['x64', 'arm64', 'arm', 'ia32', 'ppc64', 'ppc64le', 's390x', 'riscv64', 'loong64', 'mips64el'].map(name => [
      name,
      name,
    ]),
  ),
};
const ELF_MACHINES: Record<number, string> = { 3: 'ia32', 40: 'arm', 62: 'x64', 183: 'arm64' };
const MACH_O = [0xcffaedfe, 0xcafebabe];

/** Whether a package is for a platform, going by a name such as `@img/sharp-linux-arm64`; `undefined` if it names none. */
export function nameFits(name: string, platform: string): boolean | undefined {
  const words = name.split(/[-_/.]/);
  const [system, processor, libc] = platform.split('-');
  const named = (table: Record<string, string>) =>
    words.flatMap(word => (Object.hasOwn(table, word) ? table[word] : []));
  const [systems, processors] = [named(SYSTEMS), named(PROCESSORS)];
  if (systems.length === 0) return undefined;
  const isOtherLibc = words.some(word => word.includes('musl'))
    ? libc !== 'musl'
    : libc === 'musl' && (words.includes('gnu') || words.includes('glibc'));
  return systems.includes(system) && (processors.length === 0 || processors.includes(processor)) && !isOtherLibc;
}

/** Whether a file is machine code for a platform, going by its header; `undefined` if it is no machine code. */
export function binaryFits(file: string, platform: string): boolean | undefined {
  const header = Buffer.alloc(20);
  const handle = openSync(file, 'r');
  try {
    readSync(handle, header);
  } finally {
    closeSync(handle);
  }
  const [system, processor] = platform.split('-');
  if (header.toString('latin1', 0, 4) === '\x7fELF') {
    const isOwnProcessor = (ELF_MACHINES[header.readUInt16LE(18)] ?? process.arch) === processor;
    return system !== 'darwin' && system !== 'win32' && isOwnProcessor;
  }
  if (MACH_O.includes(header.readUInt32BE(0))) return system === 'darwin';
  return /\.(?:node|dll|exe)$/.test(file) && header.toString('latin1', 0, 2) === 'MZ' ? system === 'win32' : undefined;
}
