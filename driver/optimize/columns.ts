// Decides which columns the readers of a job make. docs/architecture.md has the reasoning.

import type { Pruned } from '../../core/protocol/files.js';
import type { CallSite } from '../call-site.js';
import { both, COMPARED, type Demand, NOTHING, WHOLE_FOR_ACTION, whole, whyWholeObject } from '../callbacks/demand.js';
import { Callbacks } from '../callbacks/facts.js';
import type { Node } from '../lineage/node.js';
import type { Boundary, Cache, Recipe } from '../lineage/recipe.js';
import type { Snapshot } from '../shipping/shipper.js';
import { demandsOnParents, wholeKey } from './operator-demand.js';
import { isOnlyUsedBy } from './single-use.js';

/** The fields of a reader's rows that the job can see, or why it may see all. */
export interface Columns extends Pruned {
  whyAll?: string;
}

/** A segment that has just been cut and captured, and the boundary that it computes. The action's own has none. */
export interface NewSegment {
  segment: {
    node: Node;
    members: ReadonlyMap<Node, { cache: Cache } | { recipe: Recipe; earlier?: { snapshot: Snapshot | undefined } }>;
    columns: Map<Node, Columns>;
  };
  boundary: Boundary | undefined;
  snapshot: Snapshot | undefined;
}

/** What this job can see of an RDD's rows, and what this or any later job could. */
interface Demands {
  now: Demand;
  ever: Demand;
}

/** The call that starts a job, and whether it looks into the rows. */
export interface Action {
  site: CallSite;
  onlyCounts?: boolean;
}

/**
 * Sets the columns of each new segment's readers. A reader runs anew for each job, and so makes what this job can see.
 * A shuffle outlives its job, and so gets all that a later job could see through an RDD that the program still holds.
 */
export function pruneColumns(segments: readonly NewSegment[], maxSteps: number, action?: Action): void {
  if (maxSteps === 0) return;
  const ofShuffles = new Map<Boundary, Demand>();

  function demandsOnLast(node: Node, boundary: Boundary | undefined): Demands {
    if (!boundary) return action?.onlyCounts ? usedBy(action.site, node, always(NOTHING)) : always(WHOLE_FOR_ACTION);
    if (boundary.kind === 'ranges') {
      // A job may sample an RDD for its partitioner alone, and leave the sorting to a later one.
      const isSorted = segments.some(each => each.boundary?.kind === 'shuffle' && each.boundary.node === node);
      const now = wholeKey(boundary.site);
      return { now, ever: isSorted ? now : heldDemand(node) };
    }
    if (boundary.kind !== 'shuffle') return always(whole(`a ${boundary.kind} keeps whole rows`));
    const routed = typeof boundary.routing === 'string' ? NOTHING : wholeKey(boundary.site);
    return usedBy(boundary.site, node, always(both(ofShuffles.get(boundary) ?? heldDemand(node), routed)));
  }

  // Whatever reads a shuffle was made after it.
  for (const { segment, boundary, snapshot } of segments.toSorted((a, b) => b.segment.node.id - a.segment.node.id)) {
    if (!segment.node.hasColumns) continue;
    const callbacks = new Callbacks(maxSteps, snapshot);
    const demands = new Map([[segment.node, demandsOnLast(segment.node, boundary)]]);
    for (const [node, member] of [...segment.members].reverse()) {
      if ('cache' in member || !node.hasColumns) continue;
      const { recipe, earlier } = member;
      const { now, ever } = demands.get(node) ?? always(NOTHING);
      if (recipe.kind === 'source') segment.columns.set(node, columnsFor(now));
      else if (recipe.kind === 'boundary')
        ofShuffles.set(recipe.boundary, both(ofShuffles.get(recipe.boundary) ?? NOTHING, ever));
      else {
        const own = earlier ? new Callbacks(maxSteps, earlier.snapshot) : callbacks;
        const nows = demandsOnParents(recipe, node.site, now, own);
        const evers = ever === now || !node.isShuffled ? nows : demandsOnParents(recipe, node.site, ever, own);
        for (const [at, parent] of recipe.parents.entries()) {
          const added = usedBy(node.site, parent, { now: nows[at], ever: evers[at] });
          const known = demands.get(parent) ?? always(NOTHING);
          demands.set(parent, { now: both(known.now, added.now), ever: both(known.ever, added.ever) });
        }
      }
    }
  }
}

const always = (demand: Demand): Demands => ({ now: demand, ever: demand });

const heldDemand = ({ site }: Node) => whole(`a later job may use the RDD of ${site}, and so its shuffle`);

/** The demands of one call on a node. Unless the node's RDD provably goes nowhere else, a later job may see all of it. */
function usedBy(user: CallSite, node: Node, { now, ever }: Demands): Demands {
  if (!node.isShuffled || ever.whole !== undefined) return { now, ever };
  // A stream hands each batch's RDD to all its windows and outputs.
  const isTemporary = !node.scope && (node.site === user || isOnlyUsedBy(node.site, user));
  return { now, ever: isTemporary ? ever : heldDemand(node) };
}

function columnsFor(demand: Demand): Columns {
  const used = [...(demand.parts?.keys() ?? [])].sort();
  const inherited = used.find(name => name in Object.prototype);
  const whyAll = whyWholeObject(demand) ?? (inherited && `a callback uses ${inherited}, which every object has`);
  const compared = used.filter(name => demand.parts?.get(name) === COMPARED);
  return whyAll === undefined ? { used, compared } : { whyAll };
}
