import { relative } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { whyDriverCode } from '../closure/homes/driver-code.js';
import { packageOf } from '../closure/homes/packages.js';
import { manifestOf } from './files/installed.js';
import { isNative, isPlatformBuild } from './files/whole-packages.js';
import type { ScannedFile } from './scan.js';
import { isCode } from './scan-texts.js';

/** A file to bundle, and the one through which a callback first reaches it. */
export type Importers = Map<string, string | undefined>;

/**
 * The files that some entries reach, but for those already bundled. It refuses driver code. It cuts off the builds of
 * the driver's platform, since an executor looks for its own on disk, and an optional peer that has no build there.
 */
export async function shippableFiles(
  entries: readonly string[],
  files: ReadonlyMap<string, ScannedFile>,
  isBundled: (file: string) => boolean,
  whyNoBuild: (packageDir: string) => Promise<string | undefined>,
): Promise<Importers> {
  const importers: Importers = new Map(entries.filter(file => !isBundled(file)).map(file => [file, undefined]));
  for (const file of importers.keys()) {
    const why = whyDriverCode(file);
    if (why) {
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `A module imports ${relative(process.cwd(), file)}, which is ${why} and so never runs on an executor\n` +
          `${chainTo(file, importers)}\n  Move what the module needs from it into a file of its own.`,
      );
    }
    if (!isCode(file) && !file.endsWith('.node')) {
      throw new LambdaRddError(
        'BUNDLE_FAILED',
        `Only JavaScript, TypeScript and JSON can be imported\n${chainTo(file, importers)}\n` +
          "  Read the file instead: readFileSync(new URL('./its-name', import.meta.url)).",
      );
    }
    const { imports } = files.get(file) as ScannedFile;
    for (const [specifier, edge] of imports) {
      if (edge.kind !== 'file') continue;
      const peerDir = optionalPeerOf(file, edge.file);
      const isOtherBuild = isPlatformBuild(edge.file) && packageOf(edge.file)?.dir !== packageOf(file)?.dir;
      if (
        (isOtherBuild && isNative(packageOf(file)?.dir ?? '')) ||
        (peerDir && isNative(peerDir) && (await whyNoBuild(peerDir)))
      ) {
        imports.set(specifier, { kind: 'missing', message: `Cannot find module '${specifier}'` });
      } else if (!isBundled(edge.file) && !importers.has(edge.file)) {
        importers.set(edge.file, file);
      }
    }
  }
  return importers;
}

export function chainTo(file: string, importers: Importers): string {
  const chain: string[] = [];
  for (let link: string | undefined = file; link; link = importers.get(link))
    chain.unshift(relative(process.cwd(), link));
  return `  callback → ${chain.join(' → ')}`;
}

function optionalPeerOf(importer: string, file: string): string | undefined {
  const [owner, peer] = [packageOf(importer), packageOf(file)];
  return owner && peer && manifestOf(owner.dir).peerDependenciesMeta?.[peer.name]?.optional ? peer.dir : undefined;
}
