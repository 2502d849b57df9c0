import { GetAccountSettingsCommand, GetFunctionConcurrencyCommand, type LambdaClient } from '@aws-sdk/client-lambda';
import { type SdkError, statusOf } from '../../core/aws/failures.js';
import { formatCount } from '../display/units.js';
import { resolveOptions } from '../options.js';
import type { Finding } from './doctor/check.js';

const WHERE = '"Concurrent executions" (Service Quotas, AWS Lambda)';

/** Jobs don't need to read the quota, so the driver policy doesn't allow it, and not knowing it is no failure. */
export async function checkQuota(
  client: LambdaClient,
  functionName: string,
  abortSignal: AbortSignal,
): Promise<Finding> {
  // Concurrency is reserved for a function, and not for its alias or version.
  const [, FunctionName] = /^(?:.*function:)?([^:]*)/.exec(functionName) ?? [];
  const [own, account] = await Promise.allSettled([
    client.send(new GetFunctionConcurrencyCommand({ FunctionName }), { abortSignal }),
    client.send(new GetAccountSettingsCommand({}), { abortSignal }),
  ]);
  const reserved = own.status === 'fulfilled' ? own.value.ReservedConcurrentExecutions : undefined;
  if (reserved === 0)
    throw new Error("The function's reserved concurrency is 0, so it never runs. Raise or remove it.");
  if (reserved !== undefined) return judged(reserved, "the function's reserved concurrency");
  const limits = account.status === 'fulfilled' ? account.value.AccountLimit : undefined;
  const shared = limits?.UnreservedConcurrentExecutions ?? limits?.ConcurrentExecutions;
  if (shared !== undefined) return judged(shared, `the account's quota ${WHERE}`);
  const error: SdkError | undefined = account.status === 'rejected' ? account.reason : undefined;
  const why =
    error && statusOf(error) === 403
      ? 'reading it takes lambda:GetAccountSettings and lambda:GetFunctionConcurrency, which jobs do not need'
      : `Lambda did not tell it (${error?.name ?? 'no limit in its reply'})`;
  return { text: `unknown: ${why}.\nLook up ${WHERE}. New accounts may have only 10.`, isDoubtful: true };
}

function judged(limit: number, setting: string): Finding {
  const { concurrency } = resolveOptions({ backend: 'lambda' });
  const text = `up to ${formatCount(limit)} executors at once`;
  if (limit >= concurrency) return { text };
  return { text: `${text}, and a job asks for ${concurrency}.\nFor more speed, raise ${setting}.`, isDoubtful: true };
}
