import type { Account } from '../../core/store/s3/connection.js';
import type { Statement } from './policies.js';

/** What `provider.iam.role` may add to the executor's role. */
export interface RoleExtras {
  statements?: Statement[];
  managedPolicies?: unknown[];
  permissionsBoundary?: unknown;
}

export interface FunctionDefinition {
  name?: string;
  environment?: Record<string, unknown>;
  package?: { individually: boolean; artifact: string };
  [setting: string]: unknown;
}

/** The part of the Serverless framework (osls 4) that the plugin uses. */
export interface Serverless {
  serviceDir: string;
  config: { serverlessPath: string };
  configurationInput: {
    params?: Record<string, Record<string, unknown> | undefined>;
    provider?: { region?: string; profile?: string };
  };
  classes: { Error: new (message: string, code: string) => Error };
  service: {
    functions: Record<string, FunctionDefinition | undefined>;
    provider: {
      iam?: { role?: RoleExtras | string };
      vpc?: unknown;
      environment?: object;
      compiledCloudFormationTemplate: { Resources: object; Outputs: object };
    };
    setFunctionNames(options: CliOptions): void;
  };
  extendConfiguration(path: string[], value: unknown): void;
  getProvider(name: 'aws'): AwsProvider;
  addServiceOutputSection(name: string, lines: string[]): void;
}

export interface AwsProvider {
  naming: { getStackName(): string };
  getStage(): string;
  getRegion(): string;
  getAwsSdkV3Config(): Promise<Account>;
  getCloudFormationClient(): Promise<{ send(command: unknown): Promise<unknown> }>;
}

export interface CliOptions {
  param?: string[];
  function?: string;
  'aws-profile'?: string;
}

export interface Log {
  warning(message: string): void;
}
