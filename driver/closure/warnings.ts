import { relative } from 'node:path';
import type { Slot } from '../../core/protocol/code.js';
import type { CallSite } from '../call-site.js';
import { formatBytes } from '../display/units.js';
import { footprintOf, sizeOf } from './footprint.js';
import { placeInScript } from './stack-map.js';
import type { Walk } from './walk.js';

const LARGE_BYTES = 1024 * 1024;
// The scratch variables of compilers, and one in a helper of tsc's.
const TEMPORARY = /^(?:_[a-z]\d*|ownKeys)$/;

/** Points out captures that work, but probably not as meant. Each place is named once. */
export class Warnings {
  readonly #given = new Set<string>();

  constructor(readonly warn: (code: string, message: string) => void) {}

  check(walk: Walk, roots: readonly { slot: Slot; site: CallSite }[]): void {
    this.#checkAssignments(walk);
    if (sizeOf(walk.nodes) > LARGE_BYTES) for (const { slot, site } of roots) this.#checkSize(walk, slot, site);
  }

  #checkAssignments(walk: Walk): void {
    for (const { source, variables, visit } of walk.functions) {
      for (const { free, copyOf } of variables) {
        const write = copyOf && !TEMPORARY.test(free.name) ? free.uses.find(use => use.isWrite) : undefined;
        // What a module does with its own closures is not the caller's to mend.
        const script = write && !source.moduleFile ? source.script : undefined;
        if (!write || !script) continue;
        const offset = source.start + write.start;
        if (!this.#isFirst(`${source.internals.location?.scriptId}:${offset}`)) continue;
        const { file, line, column } = placeInScript(script, offset);
        this.warn(
          'CAPTURED_VARIABLE_ASSIGNED',
          `The callback of ${visit.site} assigns to '${free.name}' at ${relative(process.cwd(), file)}:${line + 1}:${column + 1}. ` +
            'Each task changes its own copy, and the driver never sees it. To gather values from tasks, use sc.accumulator().',
        );
      }
    }
  }

  #checkSize(walk: Walk, slot: Slot, site: CallSite): void {
    if (this.#given.has(site.place)) return;
    const { copied } = footprintOf(walk, slot);
    const totalBytes = copied.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
    if (totalBytes <= LARGE_BYTES || !this.#isFirst(site.place)) return;
    const [{ name, sizeBytes }] = copied;
    this.warn(
      'LARGE_CLOSURE',
      `The callback of ${site} captures ${formatBytes(totalBytes)}, which is copied for every task. The largest part is ` +
        `'${name}' (${formatBytes(sizeBytes)}). With sc.broadcast() it is sent and decoded once per container.`,
    );
  }

  #isFirst(place: string): boolean {
    return this.#given.size < this.#given.add(place).size;
  }
}
