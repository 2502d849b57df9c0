import { LambdaRddError } from '../../core/errors.js';
import type { Operator } from '../../core/protocol/operator.js';
import type { Fingerprint, Plan } from '../../core/protocol/work.js';
import { sliceStart, upTo } from '../arrays.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import type { Cache, Recipe } from '../lineage/recipe.js';
import { buildSideOf } from '../optimize/joins.js';
import type { AccumulatorUse } from '../scheduler/accumulators.js';
import type { Needs } from '../scheduler/needs.js';
import type { StageSpec } from '../scheduler/stage.js';
import { keptOf } from './kept-of.js';
import { redoReadersOf } from './redo.js';
import type { Member, Runs, Segment } from './segment.js';
import { noteObstacleToSpreading } from './spreading.js';

const MAX_STEPS = 500_000;

/** A partition whose plan is yet to be written `into` its place. */
interface Blank {
  segment: Segment;
  node: Node;
  index: number;
  accumulatorUses: AccumulatorUse[];
  /** Whether the plan above it reports its fingerprint. */
  isWitnessed: boolean;
  into: Plan;
}

/** What a stage that computes a prepared segment is called, reads and runs. `last` is the method that ends it. */
export function stageOf(segment: Segment, last: string): Omit<StageSpec, 'work' | 'contributions' | 'speculate'> {
  const { engine } = segment;
  // A task that fills a cache also reads what that cache reads.
  const read = new Set(segment.boundaries);
  for (const boundary of read) {
    const kept = keptOf(engine, boundary);
    if (boundary.kind === 'cache' && !kept.complete)
      for (const above of kept.segment?.boundaries ?? []) read.add(above);
  }
  return {
    stageId: engine.nextStageId++,
    name: segment.nameWith(last),
    parentIds: [...new Set([...read].flatMap(boundary => keptOf(engine, boundary).stageIds))],
    code: segment.code,
    fillsCaches: () =>
      [...segment.boundaries].some(boundary => boundary.kind === 'cache' && !keptOf(engine, boundary).complete),
  };
}

/** The plan for one partition of a node in a prepared segment. What it depends on is noted in `needs`. */
export function planPartition(segment: Segment, node: Node, index: number, needs: Needs): Plan {
  segment.snapshot?.checkUsable();
  needs.isCountNamed = node.count.isNamed;
  noteObstacleToSpreading(segment, needs);
  for (const { id } of segment.accumulatorsAt(0, segment.ownRoots))
    needs.accumulatorUses.push({ accumulatorId: id, index });
  return new Planner(segment.engine, needs).plan(segment, node, index);
}

class Planner {
  readonly #blanks: Blank[] = [];
  readonly #uses = new Map<string, number>();
  readonly #toStore = new Map<string, Plan>();

  constructor(
    private readonly engine: Engine,
    private readonly needs: Needs,
  ) {}

  /** Without recursion, since a loop may have built a very long lineage. */
  plan(segment: Segment, node: Node, index: number): Plan {
    const plan = this.#later(segment, node, index, this.needs.accumulatorUses);
    for (const blank of this.#blanks) {
      if (this.#blanks.length > MAX_STEPS) throw tooManySteps(node);
      const made = this.#fill(blank);
      const last = this.#blanks[this.#blanks.length - 1];
      // A union's plan is its parent's, which is yet to be made.
      if (made === last.into) last.into = blank.into;
      else Object.assign(blank.into, made);
    }
    return plan;
  }

  /** An empty plan, which is filled later. Until then it can only be passed on. */
  #later(segment: Segment, node: Node, index: number, accumulatorUses: AccumulatorUse[], isWitnessed = false): Plan {
    const into = {} as Plan;
    this.#blanks.push({ segment, node, index, accumulatorUses, isWitnessed, into });
    return into;
  }

  #fill(blank: Blank): Plan {
    const member = blank.segment.members.get(blank.node);
    if (!member) throw new Error('A plan left its stage');
    if ('cache' in member) return this.#cached(member.cache, blank);
    const { segment, node, index, accumulatorUses } = blank;
    const runs = !blank.isWitnessed && segment.runs.get(node);
    if (!runs) return this.#computed(member, blank);
    this.needs.witnesses.set(runs.id, fingerprint => compareRuns(segment, node, runs, fingerprint));
    const parents = [this.#later(segment, node, index, accumulatorUses, true)];
    return { kind: 'apply', operator: { op: 'witness', id: runs.id, of: runs.of }, parents, index, slot: 0 };
  }

  #computed(
    { recipe, slot, earlier }: Extract<Member, { recipe: Recipe }>,
    { segment, node, index, accumulatorUses }: Blank,
  ): Plan {
    const { engine, needs } = this;
    const of = (parent: Node, at = index) => this.#later(segment, parent, at, accumulatorUses);
    const apply = (operator: Operator, parents: Plan[]): Plan => ({ kind: 'apply', operator, parents, index, slot });
    switch (recipe.kind) {
      case 'source': {
        const { plan, classIds } = recipe.source.partition(index, segment.columns.get(node));
        needs.addClasses(classIds);
        needs.isFixed = true;
        if (recipe.source.skips) needs.skips.set(recipe.source.skips.id, recipe.source.skips);
        if (plan.kind === 'files' && plan.read.skip) plan.read.skip.use = this.#useOf(node, index);
        return plan;
      }
      case 'boundary':
        return keptOf(engine, recipe.boundary).plan(index, needs);
      case 'narrow': {
        const { parents, operator, classIds } = recipe;
        if (recipe.isEmpty?.(index)) return { kind: 'blocks', blocks: [], shuffled: false };
        const { values } = (!earlier && recipe.shared) || recipe;
        for (const { id } of segment.accumulatorsAt(slot, values.length))
          accumulatorUses.push({ accumulatorId: id, node, index });
        needs.addClasses(classIds);
        const inputs = parents.map(parent => of(parent));
        const plain = 'forPartition' in operator ? operator.forPartition(index) : operator;
        const use = plain.op === 'row' && this.#useOf(node, index);
        const own = use ? { ...plain, use } : plain;
        if (own.op === 'row' && !recipe.calls?.spread) needs.unmarkedCallback = node.site;
        if (own.op === 'row' && recipe.calls) {
          needs.calls.set(own.id, recipe.calls);
          if (recipe.calls.skips) needs.skips.set(own.id, recipe.calls.skips);
        }
        if (!earlier) return apply(own, inputs);
        return { kind: 'apply', operator: own, parents: inputs, index, slot: 0, code: earlier.code };
      }
      case 'join': {
        const inputs = recipe.parents.map(parent => of(parent));
        return apply({ op: 'join', kind: recipe.join, build: buildSideOf(recipe) }, inputs);
      }
      case 'union': {
        const { parents } = recipe;
        let at = 0;
        let rest = index;
        while (rest >= parents[at].count.value) rest -= parents[at++].count.value;
        return of(parents[at], rest);
      }
      case 'coalesce': {
        const [parent] = recipe.parents;
        const [from, to] = [index, index + 1].map(at => sliceStart(at, node.count.value, parent.count.value));
        const inputs = upTo(to - from).map(at => of(parent, from + at));
        return apply({ op: 'concat' }, inputs);
      }
      case 'cartesian': {
        const [left, right] = recipe.parents;
        const width = right.count.value;
        return apply({ op: 'cartesian' }, [of(left, Math.floor(index / width)), of(right, index % width)]);
      }
      case 'twoPass':
        needs.addClasses(recipe.firstPass.classIds);
        return apply((segment.afterFirstPass.get(node) as Operator[])[index], [of(recipe.parents[0])]);
    }
  }

  /** Nothing at the first use of a partition in this plan. */
  #useOf({ id }: Node, index: number): number | undefined {
    const use = this.#uses.get(`${id} ${index}`);
    this.#uses.set(`${id} ${index}`, (use ?? 0) + 1);
    return use;
  }

  #cached(boundary: Cache, { index, accumulatorUses }: Blank): Plan {
    const cache = keptOf(this.engine, boundary);
    const found = cache.plan(index, this.needs);
    if (found) return found;
    const segment = cache.segment as Segment;
    const { code, node } = segment;
    segment.snapshot?.checkUsable();
    noteObstacleToSpreading(segment, this.needs);
    const copies = this.needs.peeked.includes(cache);
    if (cache.isReleased || copies)
      return { kind: 'segment', code, parent: this.#later(segment, node, index, accumulatorUses), copies };
    // It is planned once, however often the task reads it. What it accumulates is reported with its block.
    const key = `${cache.id} ${index}`;
    if (!this.#toStore.has(key)) {
      this.#toStore.set(key, this.#later(segment, node, index, []));
      this.needs.toCache.push({ cache, index });
    }
    return {
      kind: 'segment',
      code,
      parent: this.#toStore.get(key) as Plan,
      store: { cacheId: cache.id, index, isOptional: boundary.purpose === 'splits' },
    };
  }
}

/** If this run of a partition isn't like the first, the node is computed only once from now on, and the work is redone. */
function compareRuns(segment: Segment, node: Node, runs: Runs, { index, value }: Fingerprint): void {
  if (segment.runs.get(node) !== runs) return;
  const first = runs.fingerprints.get(index) ?? value;
  runs.fingerprints.set(index, first);
  if (value === first) return;
  const cache: Cache = { kind: 'cache', node, purpose: 'one answer' };
  node.scope?.boundaries.add(cache);
  keptOf(segment.engine, cache).segment = segment.splitAt(cache);
  redoReadersOf(segment.engine, segment, `The rows of ${node.site} were computed twice, and came out otherwise`);
}

function tooManySteps({ site }: Node): LambdaRddError {
  return new LambdaRddError(
    'INVALID_USE',
    `One partition of ${site} takes more than ${MAX_STEPS} steps to compute. If a loop uses an RDD twice in each ` +
      'round, call cache() on it; if coalesce() joins very many partitions, use repartition().',
  );
}
