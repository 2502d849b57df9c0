import type { Accumulator } from '../../../core/lifetimes/accumulator.js';
import { type GraphNode, isRef, type Origin, refsOf, type Slot } from '../../../core/protocol/code.js';
import type { CapturedFunction } from '../capture/functions.js';
import { hostTarget } from '../capture/module-request.js';
import type { Walk } from '../capture/walk.js';
import { portablePath } from '../homes/packages.js';

/** Where each thing that a callback names will live. */
export interface Footprint {
  /** Largest first. */
  copied: { name: string; sizeBytes: number }[];
  singletons: { name: string; from: string }[];
  leftBehind: { name: string; why: string }[];
}

const SLOT_BYTES = 8;

/** About how many bytes a node, or a part of one, takes. */
export function approximateBytes(part: unknown): number {
  if (typeof part === 'string') return part.length;
  if (typeof part !== 'object' || part === null || isRef(part)) return SLOT_BYTES;
  if (ArrayBuffer.isView(part)) return part.byteLength;
  let total = 0;
  for (const inner of Array.isArray(part) ? part : Object.values(part)) total += approximateBytes(inner);
  return total;
}

export function accumulatorsReached(walk: Walk, root: Slot): Accumulator[] {
  if (walk.accumulators.size === 0) return [];
  const reached = new Set(refsOf(root));
  for (const index of reached) for (const next of refsOf(walk.nodes[index])) reached.add(next);
  return [...walk.accumulators].filter(([index]) => reached.has(index)).map(([, accumulator]) => accumulator);
}

/** What several variables share counts for the first of them. */
export function footprintOf(walk: Walk, root: Slot): Footprint {
  const footprint: Footprint = { copied: [], singletons: [], leftBehind: [] };
  const functions = new Map(walk.functions.map(captured => [captured.visit.index, captured]));
  const seen = new Set<number>();
  const rootName = isRef(root) && functions.has(root.ref) ? undefined : 'the argument';
  const named: [name: string | undefined, slot: Slot][] = [[rootName, root]];

  for (const [name, slot] of named) {
    const copy = { name: name ?? 'the callback', sizeBytes: isRef(slot) ? 0 : approximateBytes(slot) };
    const pending = refsOf(slot);
    for (const index of pending) {
      if (seen.has(index)) continue;
      seen.add(index);
      const node = walk.nodes[index];
      const captured = functions.get(index);
      const isNamed = isRef(slot) && slot.ref === index;
      const label = isNamed ? copy.name : `${labelOf(node)} in ${copy.name}`;
      const from = sourceOf(walk, node);
      if (from) footprint.singletons.push({ name: displayName(node, label), from });
      for (const field of walk.leftBehind.get(index) ?? [])
        footprint.leftBehind.push({ name: field, why: 'transient' });
      if (node.kind === 'driver-only') footprint.leftBehind.push({ name: label, why: 'it works only on the driver' });
      if (node.kind === 'lazy') footprint.leftBehind.push({ name: label, why: 'lazy: each task builds its own' });

      if (captured) {
        named.push(...namedParts(captured));
        const { variables: _, self: __, ...rest } = captured.node;
        refsOf(rest, pending);
        if (!captured.source.isLibrary && name && isNamed) copy.sizeBytes += captured.syntax.text.length;
        for (const field of captured.syntax.staticFields) {
          if (field && field !== captured.node.name)
            footprint.singletons.push({ name: `${captured.node.name}.${field}`, from: 'a static field' });
        }
      } else {
        if (node.kind === 'object') copy.sizeBytes += approximateBytes(node);
        else if (node.kind === 'box') copy.sizeBytes += approximateBytes(node.value);
        refsOf(node, pending);
      }
    }
    if (copy.sizeBytes > 0 && !copy.name.startsWith('__')) footprint.copied.push(copy);
  }
  footprint.copied.sort((a, b) => b.sizeBytes - a.sizeBytes);
  return {
    copied: distinct(footprint.copied),
    singletons: distinct(footprint.singletons),
    leftBehind: distinct(footprint.leftBehind),
  };
}

function distinct<T>(entries: T[]): T[] {
  return [...new Map(entries.map(entry => [JSON.stringify(entry), entry])).values()];
}

function namedParts({ variables, node, source }: CapturedFunction): [string | undefined, Slot][] {
  const parts = variables.map(({ free, slot, copyOf }): [string | undefined, Slot] => {
    if (source.isLibrary) return [typeof copyOf?.value === 'function' ? undefined : 'an argument', slot];
    // A compiled import is an object with a made-up name.
    const isCompiledImport = /^(?:__vi|import_)|_\d+$|^exports$/.test(free.name) && free.members?.length;
    return [isCompiledImport ? [...new Set(free.members)].join(', ') : free.name, slot];
  });
  return 'self' in node ? [...parts, ['this', node.self]] : parts;
}

function labelOf(node: GraphNode): string {
  return node.kind === 'reference' ? node.expected || 'a module' : `a ${node.kind}`;
}

function displayName(node: GraphNode, label: string): string {
  return label === 'the argument' && node.kind === 'reference' ? labelOf(node) : label;
}

/** Where a node's one instance per container comes from. What comes with Node or the library isn't worth a line. */
function sourceOf(walk: Walk, node: GraphNode): string | undefined {
  if (node.kind === 'singleton') return 'singleton()';
  if (node.kind === 'broadcast') return 'broadcast()';
  return node.kind === 'reference' || node.kind === 'binding' ? moduleOf(walk, node.origin) : undefined;
}

function moduleOf(walk: Walk, origin: Origin): string | undefined {
  if (!('module' in origin)) return undefined;
  const { request } = walk.modules[origin.module];
  if (hostTarget(request)) return undefined;
  return 'file' in request ? portablePath(process.cwd(), request.file) : request.specifier;
}
