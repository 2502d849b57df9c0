import { decodeRows, encodeValue } from '../../core/codec/index.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { Engine } from '../engine.js';
import type { Boundary, SourceRecipe } from '../lineage/recipe.js';
import { joined, type Provenance } from '../resume/provenance.js';
import type { RunRecord } from '../resume/record.js';
import { identityOf } from '../shipping/code-identity.js';
import type { Kept } from './kept.js';
import type { Segment } from './segment.js';

const NOTHING = joined([]);
/** A class goes by its name, so that a row is the same row after its class has been mended. */
const BY_NAME = { idOf: (prototype: object) => String(prototype.constructor?.name), prototypeOf: () => undefined };

/** What a segment's rows are made from, back to their sources. Call it once the segment is prepared. */
export function provenanceOf(
  record: RunRecord,
  last: Segment,
  keptOf: (engine: Engine, boundary: Boundary) => Kept,
): Provenance {
  const { engine } = last;
  const provenances: Provenance[] = [];
  const segments = new Set([last]);
  for (const segment of segments) {
    const codes = [segment.code, ...[...segment.members.values()].map(each => 'recipe' in each && each.earlier?.code)];
    for (const { code, values, eachValue, moduleValues } of codes.flatMap(code => (code ? identityOf(code) : [])))
      provenances.push({ ...NOTHING, code: [code], captures: [values], values: eachValue, moduleValues });
    for (const [{ count, site }, recipe] of segment.recipes()) {
      provenances.push({ ...NOTHING, code: [site.method] });
      if (recipe.kind === 'source') provenances.push(provenanceOfSource(engine, record, recipe.source, count.value));
      if (recipe.kind === 'narrow' && recipe.operator.op === 'pipe')
        provenances.push({ ...NOTHING, values: [hashOf(recipe.operator)] });
    }
    for (const boundary of segment.boundaries) {
      // A sort's ranges come from rows that its shuffle reads too.
      if (boundary.kind === 'ranges') continue;
      const kept = keptOf(engine, boundary);
      if (kept.segment) segments.add(kept.segment);
      else if (kept.provenance) provenances.push(kept.provenance);
    }
  }
  return joined(provenances);
}

const hashOf = (value: unknown) => contentHash(encodeValue(value, BY_NAME)).slice(0, 16);

function provenanceOfSource(engine: Engine, record: RunRecord, source: SourceRecipe, partitions: number): Provenance {
  // Nothing shows which rows two such sources have in common, so all have one name.
  if (source.identity) return { ...NOTHING, items: [['source', source.identity()]] };
  const own = joined([]);
  const rows = new Map<string, number>();
  const outputs = new Set<Provenance>();
  const addFile = (url: string, version: unknown) => {
    // What this run has saved, and now reads, is as new as what that was made from.
    const saved = record.saves.outputWith(url);
    if (saved) outputs.add({ ...saved.provenance, items: [], spans: [] });
    own.items.push([hashOf(url), saved?.input ?? hashOf(version)]);
  };
  for (let index = 0; index < partitions; index++) {
    const { plan } = source.partition(index);
    if (plan.kind === 'files') {
      for (const { name, url, version } of plan.read.pieces) addFile(name, version ?? url);
      if (index === 0 && plan.read.table?.where?.length) own.values.push(hashOf(plan.read.table.where));
    } else if (plan.kind === 'range' && plan.range.count > 0) {
      const { start, step, first, count } = plan.range;
      const last = start + step * (first + count - 1);
      own.spans = [[Math.min(start, last), Math.max(start, last)]];
      own.items = [[hashOf([start, step, last]), '']];
    } else if (plan.kind === 'blocks') {
      for (const block of plan.blocks)
        for (const row of 'bytes' in block ? decodeRows(block.bytes, engine.shipper.classes) : []) {
          const hash = hashOf(row);
          rows.set(hash, (rows.get(hash) ?? 0) + 1);
        }
    }
  }
  for (const [hash, count] of rows) own.items.push([hash, String(count)]);
  return joined([own, ...outputs]);
}
