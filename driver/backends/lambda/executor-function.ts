import { setTimeout as sleep } from 'node:timers/promises';
import { GetFunctionConfigurationCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { createClient } from '../../../core/aws/client.js';
import { isUnreachable, type SdkError } from '../../../core/aws/failures.js';
import { RenewingClient } from '../../../core/aws/renewing-client.js';
import { backoffMs } from '../../../core/backoff.js';
import { LambdaRddError } from '../../../core/errors.js';
import { forJson, type Invocation, PROTOCOL_VERSION, type Reply } from '../../../core/protocol/invocation.js';
import type { Mishap } from '../backend.js';
import { Invoker } from './invoker.js';
import { classifyCallError, classifyFunctionError, DEPLOY, type InvokeTarget } from './lambda-failures.js';

/** Enough for an outage of about 25 s. */
const DESCRIBE_ATTEMPTS = 9;
const DESCRIBE_ATTEMPTS_UNREACHABLE = 6;
const DESCRIBE_TIMEOUT_MS = 10_000;

export interface DeployedFunction {
  bucket: string;
  memoryMb: number;
  timeoutMs: number;
  diskMb: number;
  arm: boolean;
  /** It is reached at an endpoint that can't be AWS's. */
  isEmulated: boolean;
  /** Its own variables, layers and runtime, as one text. */
  variables: string;
  /** Its `readBuckets` and `writeBuckets`, as `bucket/` or `bucket/folder/`. */
  data?: { read: string[]; write: string[] };
}

/** What came of an invocation that has no reply. `mayStillRun` if Lambda never said how it ended. */
export type NoReply = Mishap & { mayStillRun: boolean };

/** In the region that the function's ARN names, or else the usual one. */
export function lambdaClientFor(functionName: string): LambdaClient {
  const region = /^arn:[^:]+:lambda:([^:]+):/.exec(functionName)?.[1];
  return createClient(LambdaClient, region ? { region } : {});
}

/** The deployed executor, through the SDK. Loading this file loads the SDK. */
export class ExecutorFunction {
  readonly #client: RenewingClient<LambdaClient>;
  readonly #invokers = new WeakMap<LambdaClient, Invoker>();
  readonly #target: InvokeTarget;

  constructor(name: string) {
    this.#target = { name };
    this.#client = new RenewingClient(async () => lambdaClientFor(name));
  }

  /** Asks Lambda, and not the function, so that it takes no cold start and no place in the quota. */
  async describe(): Promise<DeployedFunction> {
    const {
      Environment,
      MemorySize = 128,
      Timeout = 3,
      Architectures,
      EphemeralStorage,
      Layers,
      Runtime,
    } = await this.#configuration();
    // A job that is resumed after a bucket was added is still the same job.
    const { LAMBDA_RDD_DATA: data, ...variables } = Environment?.Variables ?? {};
    const bucket = variables.LAMBDA_RDD_BUCKET;
    if (!bucket) {
      const why = Environment?.Error
        ? `its variables can't be read (${Environment.Error.Message})`
        : 'it has no variable LAMBDA_RDD_BUCKET';
      const message = `The function ${this.#target.name} names no bucket: ${why}. Check functionName, or run ${DEPLOY}.`;
      throw new LambdaRddError('CONFIGURATION', message);
    }
    const limits = { memoryMb: MemorySize, timeoutMs: Timeout * 1000 };
    Object.assign(this.#target, limits);
    const endpoint = process.env.AWS_ENDPOINT_URL_LAMBDA || process.env.AWS_ENDPOINT_URL;
    return {
      bucket,
      ...limits,
      variables: JSON.stringify([Object.entries(variables).sort(), Layers?.map(({ Arn }) => Arn), Runtime]),
      data: data ? JSON.parse(data) : undefined,
      diskMb: EphemeralStorage?.Size ?? 512,
      arm: Architectures?.includes('arm64') ?? false,
      isEmulated: /^http:|^https:\/\/(?:localhost|127\.)/.test(endpoint ?? ''),
    };
  }

  /** Rejects only for what no retry can mend. */
  async invoke(invocation: Invocation, abortSignal: AbortSignal): Promise<Reply | NoReply> {
    let body: unknown;
    let failed: boolean;
    try {
      const response = await this.#client.use(client =>
        this.#invokerOf(client).invoke(payloadOf(invocation), abortSignal),
      );
      failed = response.hasFailed;
      body = JSON.parse(response.text || 'null');
    } catch (error) {
      const mishap = orThrow(classifyCallError(error as SdkError, this.#target));
      return { ...mishap, mayStillRun: mishap.kind === 'lost' };
    }
    if (failed) return { ...orThrow(classifyFunctionError(body, this.#target)), mayStillRun: false };
    return this.#checked(body);
  }

  close(): void {
    this.#client.close();
  }

  #invokerOf(client: LambdaClient): Invoker {
    if (!this.#invokers.has(client)) this.#invokers.set(client, new Invoker(client, this.#target.name));
    return this.#invokers.get(client) as Invoker;
  }

  #checked(body: unknown): Reply {
    const { protocol } = Object(body) as Partial<Reply>;
    if (protocol === PROTOCOL_VERSION) return body as Reply;
    const { name } = this.#target;
    if (typeof protocol !== 'number') {
      const message = `The function ${name} does not answer as a lambda-rdd executor. Check functionName, or run ${DEPLOY}.`;
      throw new LambdaRddError('CONFIGURATION', message);
    }
    const remedy =
      protocol < PROTOCOL_VERSION
        ? `Run ${DEPLOY} to update the function.`
        : `Update this project with \`npm update lambda-rdd\`, or deploy its version with ${DEPLOY}.`;
    const message = `This driver speaks protocol ${PROTOCOL_VERSION}, and the function ${name} speaks ${protocol}. ${remedy}`;
    throw new LambdaRddError('VERSION_MISMATCH', message);
  }

  async #configuration() {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#client.use(async client => {
          this.#target.region = await client.config.region();
          const command = new GetFunctionConfigurationCommand({ FunctionName: this.#target.name });
          return client.send(command, { abortSignal: AbortSignal.timeout(DESCRIBE_TIMEOUT_MS) });
        });
      } catch (cause) {
        const { kind, message, advice } = orThrow(classifyCallError(cause as SdkError, this.#target));
        if (attempt >= (isUnreachable(cause as SdkError) ? DESCRIBE_ATTEMPTS_UNREACHABLE : DESCRIBE_ATTEMPTS)) {
          throw new LambdaRddError(kind === 'throttled' ? 'THROTTLED' : 'CONFIGURATION', `${message}. ${advice}`, {
            cause,
          });
        }
        await sleep(backoffMs(50, attempt));
      }
    }
  }
}

/** A function of its own, so that nothing holds the texts while the task runs. A probe of the version has no task. */
function payloadOf(invocation: Invocation): Buffer {
  return Buffer.from(JSON.stringify({ ...invocation, task: invocation.task && forJson(invocation.task) }));
}

function orThrow(classified: Mishap | LambdaRddError): Mishap {
  if (classified instanceof LambdaRddError) throw classified;
  return classified;
}
