import { randomUUID } from 'node:crypto';
import { contentHash } from '../../core/sharing/content-hash.js';
import { keptOf } from '../execution/kept-of.js';
import { provenanceOf } from '../execution/provenance.js';
import type { Results } from '../execution/results.js';
import type { Sink } from './contracts.js';
import { checkMethods, travelling } from './methods.js';

/** The captured values and the body of the action `write()`. */
export function writingTo(sink: Sink<unknown>) {
  checkMethods('sink', sink, ['write', 'commit'], 'abort');
  const { values } = travelling(sink, 'write', ['commit', 'abort']);
  // The job may start over, and keeps its id.
  let id: string | undefined;
  const body = async (results: Results) => {
    const { job, segment } = results;
    const { engine } = job;
    await results.prepared();
    const sinks = engine.cluster.record?.sinks;
    id ??= engine.cluster.record ? sinks?.idFor(provenanceOf(engine.cluster.record, segment, keptOf)) : undefined;
    const commitId = id ?? contentHash(randomUUID());
    const accepted = new Map<number, unknown>();
    const receipts = () => [...accepted].sort(([a], [b]) => a - b).map(([, receipt]) => receipt);
    let hash: string | undefined;
    try {
      await results.collect<unknown>({
        // After an abort, the receipts in the record stand for nothing.
        tail: () => ({ op: 'write', round: sinks?.abortsOf(commitId) ?? 0 }),
        speculate: false,
        onRows: (partitionId, [receipt]) => accepted.set(partitionId, receipt),
      });
      job.commit();
      hash = sinks && contentHash(engine.encode(receipts()).bytes);
      if (hash && sinks?.commitsOf(commitId).includes(hash)) return;
      // A replay must find the very receipts that this commit gets.
      await engine.cluster.record?.journal.flush();
      await engine.cluster.record?.confirm();
      await sink.commit(receipts(), commitId);
    } catch (error) {
      // After a takeover the receipts are the other driver's, and after an earlier commit they may be in use.
      if (!sink.abort || engine.cluster.record?.lost.aborted || sinks?.commitsOf(commitId).length) throw error;
      await sinks?.note(commitId, undefined);
      try {
        await sink.abort(receipts());
      } catch (failure) {
        engine.warnOnce(
          'CLEAN_UP_FAILED',
          `The abort() of the sink of ${job.site} failed: ${(failure as Error)?.message}`,
        );
      }
      throw error;
    }
    await sinks?.note(commitId, hash);
  };
  return { values, body };
}
