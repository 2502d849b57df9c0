import { Accumulator } from '../../../core/lifetimes/accumulator.js';
import { LazyHandle } from '../../../core/lifetimes/lazy.js';
import { SingletonHandle } from '../../../core/lifetimes/singleton.js';
import { uniqueId } from '../../../core/lifetimes/unique-id.js';
import type { Code, GraphNode } from '../../../core/protocol/code.js';
import type { CallSite } from '../../call-site.js';
import type { Visit, Walk } from './walk.js';

/** The driver's side of a broadcast. */
export interface StoredBroadcast {
  id: string;
  /** The classes that it carries by value. Their variables must still be fresh in each task. */
  classes: object[];
  /** The broadcasts that it holds. Each task must hear what was declared of their classes too. */
  inner: StoredBroadcast[];
  /** The shipper that made it. */
  owner: object;
  site: CallSite;
  /** Missing once it has been destroyed. */
  ship?(): Promise<Code>;
  shipped?: Promise<Code>;
}

/** By `Broadcast`. */
export const storedBroadcasts = new WeakMap<object, StoredBroadcast>();
const symbolIds = new WeakMap<symbol, string>();

/** The library's own objects with a lifetime of their own; `undefined` for any other. */
export function captureHandle(walk: Walk, visit: Visit): GraphNode | undefined {
  const handle = visit.value as object;
  if (handle instanceof SingletonHandle) {
    return { kind: 'singleton', id: handle.id, factory: walk.slot(handle.factory, visit) };
  }
  if (handle instanceof LazyHandle) {
    const { id, factory, dispose } = handle;
    return { kind: 'lazy', id, factory: walk.slot(factory, visit), dispose: walk.slot(dispose, visit) };
  }
  if (handle instanceof Accumulator) {
    walk.accumulators.set(visit.index, handle);
    return { kind: 'accumulator', state: walk.slot(handle.toWire(), visit) };
  }
  const broadcast = storedBroadcasts.get(handle);
  if (!broadcast) return undefined;
  for (const each of [...broadcast.inner, broadcast]) walk.broadcasts.set(each.id, each);
  for (const Class of broadcast.classes) walk.slot(Class, visit);
  return { kind: 'broadcast', id: broadcast.id };
}

/** A unique symbol is one per container, as the classes that may use it for a key are. */
export function captureSymbol(symbol: symbol): GraphNode {
  const { description } = symbol;
  if (Symbol.keyFor(symbol) !== undefined) return { kind: 'symbol', description };
  if (!symbolIds.has(symbol)) symbolIds.set(symbol, uniqueId());
  return { kind: 'symbol', description, id: symbolIds.get(symbol) };
}
