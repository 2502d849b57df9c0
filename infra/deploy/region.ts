import { LambdaClient } from '@aws-sdk/client-lambda';
import { createClient } from '../../core/aws/client.js';
import type { CliOptions, Serverless } from './framework.js';

/** The framework never reads a profile's region, and drivers do. `region: auto` deploys where they will look. */
export async function resolveAutoRegion(serverless: Serverless, options: CliOptions): Promise<void> {
  const { provider } = serverless.configurationInput;
  if (provider?.region !== 'auto') return;
  const client = createClient(LambdaClient, { profile: options['aws-profile'] ?? provider.profile });
  serverless.extendConfiguration(['provider', 'region'], await client.config.region().catch(() => 'us-east-1'));
}
