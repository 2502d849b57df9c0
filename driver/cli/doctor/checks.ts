import { randomUUID } from 'node:crypto';
import type { LambdaClient } from '@aws-sdk/client-lambda';
import { accountError, type SdkError } from '../../../core/aws/failures.js';
import { hasCode } from '../../../core/errors.js';
import { type Invocation, PROTOCOL_VERSION } from '../../../core/protocol/invocation.js';
import { createStore } from '../../../core/store/index.js';
import { foldersUnder } from '../../backends/backend.js';
import { type DeployedFunction, ExecutorFunction, lambdaClientFor } from '../../backends/lambda/executor-function.js';
import { DEPLOY } from '../../backends/lambda/lambda-failures.js';
import { formatCount, formatDuration } from '../../display/units.js';
import { checkQuota } from '../quota.js';
import type { Check, Finding } from './check.js';
import { fullChecks } from './full-checks.js';
import type { Trial, TrialJobs } from './trial-jobs.js';

const NETWORK = 'Check the network, the region and AWS_ENDPOINT_URL.';
/** Enough that a shuffle of them goes through the bucket. */
const ROUND_TRIP_ROWS = 20_000;

/** What `doctor` checks, in order. But for the quota, the deployment's driver policy allows every call. */
export function* checksFor(functionName: string, jobs: TrialJobs, isFull: boolean): Generator<Check> {
  const client = lambdaClientFor(functionName);
  const executor = new ExecutorFunction(functionName);
  let deployed: DeployedFunction | undefined;
  let bucketUrl = '';
  const describe = async (): Promise<Finding> => {
    deployed = await executor.describe();
    const { bucket, memoryMb, timeoutMs, arm } = deployed;
    bucketUrl = `s3://${bucket}`;
    const size = `${formatCount(memoryMb)} MB, ${timeoutMs / 1000} s, ${arm ? 'arm64' : 'x86_64'}`;
    return { text: `${functionName} (${size})` };
  };
  yield* [
    {
      name: 'credentials',
      needs: [],
      whenLate: 'Set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or run `aws sso login`.',
      run: () => checkCredentials(client),
    },
    { name: 'function', needs: ['credentials'], whenLate: NETWORK, run: describe },
    {
      name: 'version',
      needs: ['function'],
      whenLate: "The function was invoked, and didn't answer. See `npx serverless logs -f executor`.",
      run: signal => checkVersion(executor, signal),
    },
    { name: 'bucket', needs: ['function'], whenLate: NETWORK, run: () => checkBucket(bucketUrl) },
    { name: 'rights', needs: ['bucket'], whenLate: NETWORK, run: () => checkRights(bucketUrl) },
    { name: 'quota', needs: ['function'], whenLate: NETWORK, run: signal => checkQuota(client, functionName, signal) },
    {
      name: 'round trip',
      needs: ['version', 'rights'],
      whenLate: 'Executors in a VPC need a route to S3. If Lambda is throttling them, raise --timeout.',
      run: signal => jobs.run(1, trial => checkRoundTrip(trial, signal)),
    },
  ] satisfies Check[];
  if (isFull && deployed) yield* fullChecks(jobs, deployed);
}

/** Only finds them. Whether AWS accepts them shows at the first call. */
async function checkCredentials({ config }: LambdaClient): Promise<Finding> {
  try {
    const region = await config.region();
    const { accessKeyId } = await config.credentials();
    const endpoint = process.env.AWS_ENDPOINT_URL_LAMBDA || process.env.AWS_ENDPOINT_URL;
    const at = endpoint && URL.canParse(endpoint) ? `, at ${new URL(endpoint).origin}` : '';
    return { text: `a key that ends in ${accessKeyId.slice(-4)}, for ${region}${at}` };
  } catch (error) {
    throw accountError(error as SdkError) ?? error;
  }
}

/** To a protocol that it doesn't know, an executor answers with its own, and does nothing else. */
async function checkVersion(executor: ExecutorFunction, signal: AbortSignal): Promise<Finding> {
  const answer = await executor.invoke({ protocol: 0 } as Invocation, signal);
  if ('protocol' in answer) return { text: `the driver and the executor both speak protocol ${PROTOCOL_VERSION}` };
  throw new Error(`${answer.message}. ${answer.advice ?? 'See `npx serverless logs -f executor`.'}`);
}

async function checkBucket(bucketUrl: string): Promise<Finding> {
  try {
    for await (const _ of createStore().list(`${bucketUrl}/runs`)) break;
  } catch (error) {
    if (!hasCode(error, 'CONFIGURATION') || !/does not exist/.test(error.message))
      throw asDriver(error, 'list', bucketUrl);
    throw new Error(
      `The function's bucket, ${bucketUrl}, does not exist. Run \`npx serverless remove\`, then ${DEPLOY}.`,
    );
  }
  return { text: bucketUrl };
}

async function checkRights(bucketUrl: string): Promise<Finding> {
  const store = createStore();
  const url = `${foldersUnder(bucketUrl, randomUUID()).runUrl}/doctor`;
  const failures: unknown[] = [];
  const attempt = (verb: string, work: Promise<unknown>) =>
    work.catch(error => failures.push(asDriver(error, verb, bucketUrl)));
  await attempt('write to', store.put(url, Buffer.from('doctor')));
  if (failures.length === 0) {
    await attempt('read from', store.get(url));
    await attempt('delete from', store.delete([url]));
  }
  if (failures.length > 0) throw failures[0];
  return { text: 'this driver may invoke the function, and list, write, read and delete in the bucket' };
}

/** The store's own remedy for a denial is for executors and data buckets. */
function asDriver(error: unknown, verb: string, bucketUrl: string): unknown {
  if (!hasCode(error, 'ACCESS_DENIED')) return error;
  return new Error(
    `These credentials may not ${verb} ${bucketUrl}. Attach the policy for drivers that \`npx serverless info\` names.`,
  );
}

async function checkRoundTrip({ sc }: Trial, signal: AbortSignal): Promise<Finding> {
  const startedMs = Date.now();
  const doubled = sc.range(0, ROUND_TRIP_ROWS, 1, 1).map(number => number * 2);
  const sum = await doubled.repartition(1).sum({ signal });
  if (sum !== ROUND_TRIP_ROWS * (ROUND_TRIP_ROWS - 1)) throw new Error(`A job gave a wrong sum. Run ${DEPLOY}.`);
  return {
    text: `a job with a closure and a shuffle through the bucket took ${formatDuration(Date.now() - startedMs)}`,
  };
}
