import { captureAll } from '../plan/action.js';
import type { Boundary } from '../plan/boundary.js';
import { Cache } from '../plan/cache.js';
import type { Node } from '../plan/node.js';
import { Unit } from '../plan/unit.js';
import type { Snapshot } from '../shipping/shipper.js';

/** A stage that an action would run. */
export interface PlannedStage {
  /** What it makes for later stages. The last stage has none. */
  boundary: Boundary | undefined;
  unit: Unit;
  /** The units that its tasks compute: those of unfinished caches, and its own. */
  units: Unit[];
}

export interface Outline {
  /** Each comes after those that it reads. */
  stages: PlannedStage[];
  snapshots: Map<Unit, Snapshot | undefined>;
}

/**
 * Cuts and captures a lineage as an action would, but keeps the result to itself: a later action still sees the
 * values, rows and files of its own time.
 */
export function outline(node: Node): Outline {
  const units = new Map<Boundary, Unit>();
  const unitOf = (boundary: Boundary): Unit => {
    const unit = units.get(boundary) ?? ((!boundary.isFree && boundary.unit) || boundary.cut());
    units.set(boundary, unit);
    return unit;
  };
  const pendingOf = (unit: Unit) => [...unit.boundaries].filter(boundary => !boundary.complete);
  const stageOf = (boundary: Boundary | undefined, unit: Unit): PlannedStage => {
    const cachesOf = (each: Unit) => pendingOf(each).filter(above => above instanceof Cache);
    return { boundary, unit, units: parentsFirst(unit, each => cachesOf(each).map(unitOf)) };
  };

  const last = new Unit(node);
  const all = parentsFirst(last, unit => pendingOf(unit).map(unitOf));
  const snapshots = new Map<Unit, Snapshot | undefined>();
  const capture = (unit: Unit) =>
    snapshots.set(unit, unit.snapshot ?? (unit.roots.length > 0 ? node.engine.shipper.capture(unit.roots) : undefined));
  captureAll(all.map(unit => ({ capture: () => capture(unit) })));

  const boundaries = new Map([...units].map(([boundary, unit]) => [unit, boundary]));
  const own = all.filter(unit => !(boundaries.get(unit) instanceof Cache));
  return { stages: own.map(unit => stageOf(boundaries.get(unit), unit)), snapshots };
}

/** Without recursion, since a loop may have built a very long lineage. */
function parentsFirst(last: Unit, parentsOf: (unit: Unit) => Unit[]): Unit[] {
  const opened = new Set<Unit>();
  const ordered = new Set<Unit>();
  for (const stack = [last]; stack.length > 0; ) {
    const unit = stack[stack.length - 1];
    if (opened.has(unit)) ordered.add(stack.pop() as Unit);
    else {
      opened.add(unit);
      stack.push(...parentsOf(unit).reverse());
    }
  }
  return [...ordered];
}
