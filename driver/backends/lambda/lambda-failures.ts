import { accountError, isForbidden, reasonOf, type SdkError, statusOf } from '../../../core/aws/failures.js';
import { LambdaRddError } from '../../../core/errors.js';
import { RETIRED_EXIT_CODE } from '../../../core/protocol/invocation.js';
import type { Mishap } from '../backend.js';

export const DEPLOY = '`npx serverless deploy`';

/** The function, as far as messages need it. */
export interface InvokeTarget {
  name: string;
  region?: string;
  memoryMb?: number;
  timeoutMs?: number;
}

const NOT_READY =
  /^(ResourceConflict|ResourceNotReady|SnapStartNotReady|SnapStartRegenerationFailure|ENINotReady|CodeArtifactUserPending)Exception$/;
const THROTTLES = /^(TooManyRequests|Throttling|EC2Throttled|ENILimitReached|SubnetIPAddressLimitReached)Exception$/;
/** These come with a 5xx status, though no retry mends them. */
const MISCONFIGURED = /^(KMS\w+|Invalid\w+|EC2AccessDenied|EFSMountFailure|SnapStart)Exception$/;
const BROKEN_HANDLER = /^Runtime\.(ImportModuleError|HandlerNotFound|UserCodeSyntaxError|MalformedHandlerName)$/;

/** Sorts what a call to Lambda threw into what may pass, and the error to show for what won't. */
export function classifyCallError(error: SdkError, target: InvokeTarget): Mishap | LambdaRddError {
  // The SDK has learnt the difference, so the next call is signed with the right time.
  if (error.$metadata?.clockSkewCorrected) {
    return { kind: 'lost', message: 'Lambda refused the time of a request', advice: "Set this machine's clock." };
  }
  const account = accountError(error);
  if (account) return account;
  const status = statusOf(error) ?? 0;
  if (THROTTLES.test(error.name) || status === 429) return throttle(error, target);
  if (NOT_READY.test(error.name)) {
    const message = `The function ${target.name} is not ready (${error.message})`;
    return {
      kind: 'throttled',
      message,
      advice: 'Wait until its state is Active, or raise the option throttleTimeoutMs.',
    };
  }
  if (error.name === 'ResourceNotFoundException') {
    const message =
      `There is no Lambda function ${target.name} in ${target.region}. Deploy it with ${DEPLOY}, ` +
      'or name yours with the option functionName or LAMBDA_RDD_FUNCTION.';
    return new LambdaRddError('CONFIGURATION', message, { cause: error });
  }
  if (status === 403) {
    const remedy = isForbidden(error)
      ? "A new deploy won't help: ask that policy's owner to allow it."
      : "They need lambda:InvokeFunction and lambda:GetFunctionConfiguration, which the deployment's driver policy gives.";
    const message = `These credentials may not use the function ${target.name} (${reasonOf(error)}). ${remedy}`;
    return new LambdaRddError('ACCESS_DENIED', message, { cause: error });
  }
  if (MISCONFIGURED.test(error.name) || (status >= 400 && status < 500 && status !== 408)) {
    return misconfigured(target, reasonOf(error), error);
  }
  const message = `The call to Lambda failed (${reasonOf(error)})`;
  return { kind: 'lost', message, advice: 'Check the network, the region and AWS_ENDPOINT_URL.', isCallFailure: true };
}

/** Sorts the body of a reply with `FunctionError`. Older ones have a message and no type. */
export function classifyFunctionError(body: unknown, target: InvokeTarget): Mishap | LambdaRddError {
  const { errorType = '', errorMessage = '' } = Object(body) as Record<string, string | undefined>;
  if (errorType === 'Sandbox.Timedout' || /Task timed out after/.test(errorMessage)) {
    return {
      kind: 'out-of-time',
      message: `The task ran out of time: the function's timeout is ${(target.timeoutMs ?? 0) / 1000} s`,
      advice: `raise the timeout in serverless.yml and run ${DEPLOY}`,
    };
  }
  // The kernel kills a container that outgrows its memory, and V8 aborts when the heap does.
  if (errorType === 'Runtime.OutOfMemory' || /signal: (killed|aborted)|heap out of memory/.test(errorMessage)) {
    return {
      kind: 'out-of-memory',
      message: `The executor ran out of memory (${target.memoryMb} MB)`,
      advice: `raise the memory in serverless.yml and run ${DEPLOY}`,
    };
  }
  if (errorType === 'Function.ResponseSizeTooLarge') {
    return new LambdaRddError('RESULT_TOO_LARGE', `A task's reply was too large for Lambda: ${errorMessage}`);
  }
  if (BROKEN_HANDLER.test(errorType)) return misconfigured(target, `${errorType}: ${errorMessage}`);
  if (String(errorMessage).endsWith(`exit status ${RETIRED_EXIT_CODE}`)) {
    return { kind: 'throttled', message: 'The container was replaced before it began the task' };
  }
  return { kind: 'lost', message: `The executor crashed (${[errorType, errorMessage].filter(Boolean).join(': ')})` };
}

function throttle(error: SdkError & { Reason?: string }, target: InvokeTarget): Mishap {
  const message = `Lambda keeps throttling ${target.name}, and nothing has run (${error.Reason ?? error.name})`;
  const advice = error.Reason?.startsWith('Reserved')
    ? "Raise or remove the function's reserved concurrency: at 0 it never runs."
    : `Raise the account's quota "Concurrent executions" in ${target.region} (Service Quotas, AWS Lambda), or check ` +
      "the function's reserved concurrency. To wait longer, raise the option throttleTimeoutMs.";
  return { kind: 'throttled', message, advice };
}

function misconfigured(target: InvokeTarget, detail: string, cause?: unknown): LambdaRddError {
  const message = `Lambda can't run the function ${target.name} (${detail}). Mend its settings, and run ${DEPLOY}.`;
  return new LambdaRddError('CONFIGURATION', message, { cause });
}
