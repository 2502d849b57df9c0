import { join } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { writeArtifact } from './artifact.js';
import { emptyBucket } from './empty-bucket.js';
import type { CliOptions, FunctionDefinition, Log, Serverless } from './framework.js';
import { type Parameters, parseParameters } from './parameters.js';
import { resolveAutoRegion } from './region.js';
import { executorFunction, OUTPUTS, resources } from './resources.js';
import { describeStack } from './stack.js';

/** This file runs as dist/serverless.cjs. */
const PACKAGE_DIR = join(__dirname, '..');

/** The Serverless plugin `lambda-rdd/serverless`: adds the executor, its bucket and its policies to a service. */
export default class LambdaRddPlugin {
  readonly hooks: Record<string, () => Promise<void>>;
  private readonly serverless: Serverless;
  private readonly options: CliOptions;
  private parameters!: Parameters;
  private executor!: FunctionDefinition;

  constructor(serverless: Serverless, options: CliOptions, { log }: { log: Log }) {
    this.serverless = serverless;
    this.options = options;
    this.hooks = {
      initialize: this.hook(() => this.addExecutor(log)),
      'before:package:createDeploymentArtifacts': this.hook(() => this.build()),
      'before:deploy:function:packageFunction': this.hook(() => this.prepareCodeUpdate()),
      'before:package:compileFunctions': this.hook(() => this.addResources()),
      'after:aws:info:gatherData': this.hook(() => this.showOutputs()),
      'before:remove:remove': this.hook(() => this.prepareRemoval()),
    };
  }

  /** The framework calls this before it resolves the variables that depend on the region. */
  asyncInit(): Promise<void> {
    return this.hook(() => resolveAutoRegion(this.serverless, this.options))();
  }

  /** The framework prints its own kind of error without a stack. */
  private hook(step: () => unknown): () => Promise<void> {
    return async () => {
      try {
        await step();
      } catch (error) {
        if (!(error instanceof LambdaRddError)) throw error;
        throw new this.serverless.classes.Error(error.message, `LAMBDA_RDD_${error.code}`);
      }
    };
  }

  private addExecutor(log: Log): void {
    const { service, configurationInput } = this.serverless;
    const { params } = configurationInput;
    const fromCli = (this.options.param ?? []).map(pair => pair.split(/=(.*)/s, 2));
    const stage = this.serverless.getProvider('aws').getStage();
    const given = { ...params?.default, ...params?.[stage], ...Object.fromEntries(fromCli) };
    this.parameters = parseParameters(given, message => log.warning(message));
    this.executor = executorFunction(this.parameters, service.functions.executor, service.provider.environment);
    service.functions.executor = this.executor;
    service.setFunctionNames(this.options);
  }

  private async build(): Promise<void> {
    const artifact = join('.serverless', 'executor.zip');
    await writeArtifact(PACKAGE_DIR, join(this.serverless.serviceDir, artifact));
    this.executor.package = { individually: true, artifact };
  }

  private async prepareCodeUpdate(): Promise<void> {
    if (this.options.function !== 'executor') return;
    // `deploy function` can't look up a role that a plugin defines, and has no need to change it.
    delete this.executor.role;
    await this.build();
  }

  private addResources(): void {
    const { compiledCloudFormationTemplate: template, iam, vpc } = this.serverless.service.provider;
    const role = typeof iam?.role === 'object' ? iam.role : {};
    const inVpc = Boolean(this.executor.vpc === undefined ? vpc : this.executor.vpc);
    const stackName = this.serverless.getProvider('aws').naming.getStackName();
    Object.assign(template.Resources, resources(this.parameters, role, inVpc, stackName));
    Object.assign(template.Outputs, structuredClone(OUTPUTS));
  }

  private async showOutputs(): Promise<void> {
    const outputs = (await describeStack(this.serverless))?.outputs;
    if (!outputs?.WorkBucketName) return;
    const region = this.serverless.getProvider('aws').getRegion();
    this.serverless.addServiceOutputSection('lambda-rdd', [
      `work bucket: ${outputs.WorkBucketName}`,
      `policy for drivers: ${outputs.DriverPolicyArn}`,
      `run jobs with: AWS_REGION=${region} LAMBDA_RDD_BACKEND=lambda LAMBDA_RDD_FUNCTION=${outputs.ExecutorFunctionName}`,
    ]);
  }

  private async prepareRemoval(): Promise<void> {
    const stack = await describeStack(this.serverless);
    // The framework refuses to remove a protected stack, but only after this hook.
    if (!stack?.outputs.WorkBucketName || stack.isProtected) return;
    const { region, credentials } = await this.serverless.getProvider('aws').getAwsSdkV3Config();
    await emptyBucket(stack.outputs.WorkBucketName, { region, credentials }, this.parameters.deleteOutputs);
  }
}
