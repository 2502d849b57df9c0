import { hasCode, LambdaRddError } from '../errors.js';

export function notFound(url: string): LambdaRddError {
  return new LambdaRddError('NOT_FOUND', `${url} does not exist. Check the path.`);
}

export function changed(url: string): LambdaRddError {
  return new LambdaRddError(
    'INPUT_CHANGED',
    `${url} changed while the job was reading it. Run the job again once nothing writes to it.`,
  );
}

export function writerEnded(url: string): LambdaRddError {
  return new LambdaRddError('INVALID_USE', `The writer of ${url} has already been closed or aborted.`);
}

/** For the `catch` of a step that can be done without. */
export function unlessDenied(error: unknown): undefined {
  if (!hasCode(error, 'ACCESS_DENIED')) throw error;
}

/** Whether S3 refused to read or copy an object that must first be restored. */
export function isArchived(error: unknown): boolean {
  const { name } = ((error as Error).cause ?? error) as Error;
  return name === 'InvalidObjectState' || name === 'ObjectNotInActiveTierError';
}
