import type { CallSite } from '../call-site.js';
import type { Footprint } from '../closure/diagnostics/footprint.js';
import { inertLine } from '../display/style.js';
import { counted, formatBytes } from '../display/units.js';
import type { Engine } from '../engine.js';
import { keptOf } from '../execution/kept-of.js';
import type { Previews } from '../lineage/count.js';
import type { Node } from '../lineage/node.js';
import type { Boundary } from '../lineage/recipe.js';
import type { Columns } from '../optimize/columns.js';
import { type Outline, outline, type PlannedStage } from './outline.js';

/** One call of a method, however many nodes it made. */
interface MethodCall {
  notes: Set<string>;
  captures: Set<string>;
}

/** The text of `rdd.explain()`. It names what closures capture, and never shows a value. */
export async function explain(engine: Engine, node: Node): Promise<string> {
  const { stages, snapshots } = outline(engine, node);
  const numbers = new Map(stages.map(({ boundary }, number) => [boundary, number]));
  const bodies = stages.map(stage => stepLines(stepsOf(stage, snapshots, numbers)));
  const previews: Previews = new Map();
  const counts = await Promise.all(stages.map(({ segment }) => segment.node.count.preview(previews)));
  const paragraphs = stages.map(({ boundary }, number) => {
    const heading = `Stage ${number}: ${counted(counts[number], 'partition')}, ${purposeOf(boundary)}`;
    return [heading, ...bodies[number]].map(inertLine).join('\n');
  });
  return paragraphs.join('\n\n');
}

function purposeOf(boundary: Boundary | undefined): string {
  if (boundary?.kind === 'shuffle') return `shuffled for ${boundary.site.method}`;
  if (boundary?.kind === 'ranges') return 'sampled to choose ranges of keys';
  return boundary?.kind === 'checkpoint' ? 'saved as a checkpoint' : 'for the action';
}

function stepsOf(
  { segments }: PlannedStage,
  snapshots: Outline['snapshots'],
  numbers: Map<Boundary | undefined, number>,
): Map<CallSite, MethodCall> {
  const steps = new Map<CallSite, MethodCall>();
  const stepAt = (site: CallSite): MethodCall => {
    if (!steps.has(site)) steps.set(site, { notes: new Set(), captures: new Set() });
    return steps.get(site) as MethodCall;
  };
  for (const segment of segments) {
    for (const [{ site }, member] of segment.members) {
      const { notes } = stepAt(site);
      const boundary = 'cache' in member ? member.cache : member.recipe.kind === 'boundary' && member.recipe.boundary;
      if (boundary) notes.add(noteOn(segment.engine, boundary, numbers.get(boundary)));
      if ('recipe' in member && member.recipe.kind === 'twoPass')
        notes.add('counts the rows first, in a pass of its own');
    }
    for (const [{ site }, columns] of segment.columns) stepAt(site).notes.add(noteOnColumns(columns));
    for (const { site, ...footprint } of (snapshots.get(segment) ?? segment.snapshot)?.describe() ?? []) {
      for (const line of captureLines(footprint)) stepAt(site).captures.add(line);
    }
  }
  return steps;
}

function noteOn(engine: Engine, boundary: Boundary, stageNumber: number | undefined): string {
  if (boundary.kind === 'cache') {
    const { blocks, complete } = keptOf(engine, boundary);
    const { size } = blocks;
    if (complete) return 'reads the cache';
    return size > 0 ? `fills the cache, which has ${counted(size, 'partition')}` : 'fills the cache';
  }
  if (stageNumber !== undefined) return `reads stage ${stageNumber}`;
  return boundary.kind === 'checkpoint' ? 'reads the checkpoint' : "reads an earlier job's shuffle";
}

function noteOnColumns({ used, whyAll }: Columns): string {
  if (!used) return `reads all columns, since ${whyAll}`;
  return used.length > 0 ? `reads only ${used.join(', ')}` : 'uses no column';
}

function captureLines({ copied, singletons, leftBehind }: Footprint): string[] {
  return [
    ...copied.map(({ name, sizeBytes }) => `copied       ${name} (${formatBytes(sizeBytes)})`),
    ...singletons.map(({ name, from }) => `singleton    ${name} (from ${from})`),
    ...leftBehind.map(({ name, why }) => `left behind  ${name} (${why})`),
  ];
}

function stepLines(steps: Map<CallSite, MethodCall>): string[] {
  return [...steps].flatMap(([site, { notes, captures }]) => [
    `  ${site}${notes.size > 0 ? `: ${[...notes].join(', ')}` : ''}`,
    ...[...captures].map(line => `      ${line}`),
  ]);
}
