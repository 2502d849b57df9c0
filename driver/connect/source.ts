import { randomUUID } from 'node:crypto';
import { encodeRows } from '../../core/codec/index.js';
import { NotSerializableError } from '../../core/errors.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { CallSite } from '../call-site.js';
import { invalid } from '../check-options.js';
import type { Encoded, Engine } from '../engine.js';
import { Count, MAX_PARTITIONS } from '../lineage/count.js';
import { Node } from '../lineage/node.js';
import { narrow } from '../lineage/primitives.js';
import type { SourceRecipe } from '../lineage/recipe.js';
import type { Source } from './contracts.js';
import { checkMethods, shown, travelling } from './methods.js';

/** The nodes of `sc.read()`: one whose only row in each partition is a split, and one that reads that split. */
export function sourceNode(engine: Engine, site: CallSite, source: Source<unknown>): Node {
  checkMethods('source', source, ['splits', 'read'], 'version');
  const { values, refresh } = travelling(source, 'read', ['splits', 'version']);
  let rows: Encoded[] = [];
  let identity = '';
  const encoded = (method: string, row: unknown) => {
    try {
      return engine.encode([row], encodeRows);
    } catch (error) {
      if (!(error instanceof NotSerializableError)) throw error;
      throw new NotSerializableError(`The ${method}() of a source must give plain data. ${error.message}`, error.path);
    }
  };
  const count = Count.later(async previews => {
    // Asked first, so that a change in between makes the next run read again.
    const version = previews || !engine.settings.resume ? undefined : await source.version?.();
    const splits = await source.splits();
    if (!Array.isArray(splits) || splits.length > MAX_PARTITIONS) {
      throw invalid(
        `The splits() of a source must give an array of up to ${MAX_PARTITIONS} items, but gave ${shown(splits)}.`,
      );
    }
    if (previews) return splits.length;
    const versionHash = contentHash(encoded('version', version).bytes);
    // Work is reused only if its plan is the same, and so the plan names the version, or else this run.
    const mark = version === undefined ? randomUUID() : versionHash;
    rows = Array.from(splits, split => encoded('splits', [split, mark]));
    identity = contentHash(versionHash + splits.map(split => contentHash(encoded('splits', split).bytes)).join());
    return splits.length;
  }, false);
  const recipe: SourceRecipe = {
    capture: refresh,
    identity: () => identity,
    prepare: () => engine.learnClasses(rows.flatMap(({ classIds }) => classIds)),
    partition: index => ({
      plan: { kind: 'blocks', blocks: [{ bytes: rows[index].bytes }], shuffled: false },
      classIds: rows[index].classIds,
    }),
  };
  return narrow([new Node(site, count, { kind: 'source', source: recipe })], site, { op: 'read' }, { values });
}
