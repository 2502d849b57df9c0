import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Serverless } from './framework.js';
import type { OUTPUTS } from './resources.js';

export interface DeployedStack {
  outputs: Partial<Record<keyof typeof OUTPUTS, string>>;
  isProtected: boolean;
}

interface Description {
  Stacks: { EnableTerminationProtection?: boolean; Outputs?: { OutputKey: string; OutputValue: string }[] }[];
}

/** Nothing, if the service isn't deployed. */
export async function describeStack(serverless: Serverless): Promise<DeployedStack | undefined> {
  const provider = serverless.getProvider('aws');
  // The client is the framework's, so its command must be too.
  const frameworkRequire = createRequire(join(serverless.config.serverlessPath, 'serverless.js'));
  const { DescribeStacksCommand } = frameworkRequire('@aws-sdk/client-cloudformation');
  const client = await provider.getCloudFormationClient();
  try {
    const reply = await client.send(new DescribeStacksCommand({ StackName: provider.naming.getStackName() }));
    const [{ Outputs = [], EnableTerminationProtection = false }] = (reply as Description).Stacks;
    return {
      outputs: Object.fromEntries(Outputs.map(output => [output.OutputKey, output.OutputValue])),
      isProtected: EnableTerminationProtection,
    };
  } catch (error) {
    if ((error as Error).message.includes('does not exist')) return undefined;
    throw error;
  }
}
