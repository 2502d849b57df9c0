import { isBuiltin } from 'node:module';
import type { ModuleTarget } from '../../../core/protocol/code.js';
import { builtInName } from '../../../core/protocol/code.js';
import { LIBRARY_NAME } from '../../../core/sharing/class-id.js';
import { isLibraryFile } from '../homes/packages.js';

/** A module that a closure needs: a file that the driver has loaded, or what some file calls it. */
export type ModuleRequest = { file: string } | { specifier: string; importer: string; kind: 'import' | 'require' };

/** The target of a request for what every executor has. */
export function hostTarget(request: ModuleRequest): ModuleTarget | undefined {
  const name = 'file' in request ? request.file : request.specifier;
  // Packages try built-ins that only a newer Node has, and the executor's may be that one.
  if (isBuiltin(name) || name.startsWith('node:')) return { kind: 'built-in', name: builtInName(name) };
  return name === LIBRARY_NAME || isLibraryFile(name) ? { kind: 'library' } : undefined;
}
