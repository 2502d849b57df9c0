import { existsSync } from 'node:fs';
import { LambdaRddError } from '../../core/errors.js';
import { loadScript } from './load-script.js';
import { hasServerless, INSTALL_SERVERLESS, packageFile } from './project.js';

/** What the deploy needs is checked first, since installing an emulator takes a while. */
export async function offline({ localstack, port }: { localstack?: boolean; port: number }): Promise<void> {
  if (!existsSync('serverless.yml')) {
    throw new LambdaRddError('NOT_FOUND', 'There is no serverless.yml here. Write one with `npx lambda-rdd init`.');
  }
  if (!hasServerless(process.cwd())) {
    throw new LambdaRddError('CONFIGURATION', `The deploy tool is missing. Run \`${INSTALL_SERVERLESS}\`.`);
  }
  await loadScript(packageFile('infra/offline.ts'), ['--port', String(port), ...(localstack ? ['--localstack'] : [])]);
}
