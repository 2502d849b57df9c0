import type { CallSite } from '../call-site.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import { Job } from '../scheduler/job.js';
import { captureJob } from './capture.js';
import { keptOf } from './kept-of.js';
import { enrol, type Reader } from './redo.js';
import { Results } from './results.js';
import { Segment } from './segment.js';

export interface JobSpec {
  engine: Engine;
  /** The call of the action. */
  site: CallSite;
  node: Node;
  signal: AbortSignal | undefined;
  /** The action's own callbacks. */
  values?: readonly unknown[];
  /** The action doesn't look into the rows. */
  onlyCounts?: boolean;
}

function capturedSegment(job: Job, { engine, site, node, values = [], onlyCounts }: JobSpec): Segment {
  const segment = Segment.cut(engine, node, { roots: values.map(value => ({ value, site })) });
  captureJob(job, segment, { site, onlyCounts });
  const reader: Reader = { segment, startOver: cause => job.startOver(cause) };
  const withdraw = enrol(reader);
  job.onEnd(() => {
    withdraw();
    for (const boundary of reader.segment?.boundaries ?? []) {
      if (boundary.kind === 'cache' && boundary.purpose === 'one answer') void keptOf(engine, boundary).release();
    }
  });
  return segment;
}

/** Runs an action. The closures are captured before it returns its promise. `body` may run more than once. */
export async function runJob<R>(spec: JobSpec, body: (results: Results) => Promise<R>): Promise<R> {
  const job = new Job(spec.engine, spec.site, spec.signal);
  let failure: unknown;
  try {
    const segment = capturedSegment(job, spec);
    for (;;) {
      try {
        const answer = await body(new Results(job, segment));
        job.commit();
        return answer;
      } catch (error) {
        job.nextRoundOrThrow(error, segment);
      }
    }
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    await end(job, failure);
  }
}

/** A job that starts when its first row is asked for, and lasts as long as someone reads. */
export async function* streamJob<T>(describe: () => JobSpec): AsyncGenerator<T, void> {
  const spec = describe();
  const job = new Job(spec.engine, spec.site, spec.signal);
  let failure: unknown;
  try {
    const segment = capturedSegment(job, spec);
    for (;;) {
      try {
        for await (const batch of new Results(job, segment).stream()) {
          job.signal.throwIfAborted();
          job.commit();
          for (const row of batch) {
            job.signal.throwIfAborted();
            yield row as T;
          }
        }
        return job.commit();
      } catch (error) {
        job.nextRoundOrThrow(error, segment);
      }
    }
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    await end(job, failure);
  }
}

/** The script may exit as soon as it hears, so what it would resume from is stored first. */
function end(job: Job, failure: unknown): Promise<void> | undefined {
  job.end(failure);
  return job.engine.cluster.record?.journal.flush();
}
