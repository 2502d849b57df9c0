import type { CallSite } from '../call-site.js';
import type { Engine } from '../engine.js';
import type { Node } from '../lineage/node.js';
import { Job } from '../scheduler/job.js';
import { captureJob } from './capture.js';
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
}

function capturedResults(job: Job, { engine, site, node, values = [] }: JobSpec): Results {
  const segment = new Segment(engine, node, { roots: values.map(value => ({ value, site })) });
  captureJob(job, segment);
  return new Results(job, segment);
}

/** Runs an action. The closures are captured before it returns its promise. */
export async function runJob<R>(spec: JobSpec, body: (results: Results) => Promise<R>): Promise<R> {
  const job = new Job(spec.engine, spec.site, spec.signal);
  let failure: unknown;
  try {
    return await body(capturedResults(job, spec));
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    job.end(failure);
  }
}

/** A job that starts when its first row is asked for, and lasts as long as someone reads. */
export async function* streamJob<T>(describe: () => JobSpec): AsyncGenerator<T, void> {
  const spec = describe();
  const job = new Job(spec.engine, spec.site, spec.signal);
  let failure: unknown;
  try {
    for await (const batch of capturedResults(job, spec).stream()) {
      for (const row of batch) {
        job.signal.throwIfAborted();
        yield row as T;
      }
    }
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    job.end(failure);
  }
}
