import { eventsOf, freshContext } from './context.js';

/** Ends as a script that has failed, so that the record stays. */
export async function stopAsFailed(sc) {
  await sc
    .range(1)
    .count({ signal: AbortSignal.abort() })
    .catch(() => {});
  await sc.stop();
}

/** Runs some jobs under a `resume` name, and keeps the record. */
export async function runAndKeep(resume, jobs, options = {}) {
  const sc = freshContext({ resume, concurrency: 1, maxAttempts: 1, speculateAfterMs: Infinity, ...options });
  const events = eventsOf(sc, 'resume');
  const answer = await jobs(sc).catch(error => error);
  await stopAsFailed(sc);
  return { answer, outcomes: events.map(({ outcome }) => outcome) };
}
