import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { inertLine, paintFor } from '../display/style.js';
import { findUp, hasServerless, INSTALL_SERVERLESS, packageFile } from './project.js';

const PLUGIN = 'lambda-rdd/serverless';
const TEMPLATES = { 'serverless.yml': 'serverless.yml', 'job.ts': 'examples/first-job.ts' };

export function init(given: string): void {
  const folder = resolve(given);
  for (const [name, template] of Object.entries(TEMPLATES)) {
    const path = join(folder, name);
    const isThere = existsSync(path);
    if (!isThere) write(folder, path, readFileSync(packageFile(template)));
    console.log('%s', inertLine(isThere ? `Kept ${join(given, name)}, which exists` : `Wrote ${join(given, name)}`));
  }
  if (!readFileSync(join(folder, 'serverless.yml'), 'utf8').includes(PLUGIN)) {
    console.log(`\nTo deploy the executor with that service, add ${PLUGIN} to its plugins.`);
  }
  if (!findUp(folder, 'node_modules/lambda-rdd') && folder !== packageFile('.')) {
    console.log('\nlambda-rdd is not installed in that project yet. Install it there first.');
  }
  const steps = [
    ['npx lambda-rdd run job.ts', 'run it on this machine'],
    ...(hasServerless(folder) ? [] : [[INSTALL_SERVERLESS, 'the deploy tool']]),
    ['npx serverless deploy', 'once, with your AWS credentials'],
    ['npx lambda-rdd doctor', 'check the deployment'],
    ['npx lambda-rdd run job.ts --backend lambda', 'run it on Lambda'],
  ];
  const width = Math.max(...steps.map(([command]) => command.length));
  const paint = paintFor(process.stdout);
  console.log(folder === process.cwd() ? '\nNext:' : '\nNext, in that folder:');
  for (const [command, why] of steps) console.log(`  ${command.padEnd(width)}  ${paint('dim', `# ${why}`)}`);
}

function write(folder: string, path: string, content: Buffer): void {
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, content, { flag: 'wx' });
  } catch (cause) {
    const message = `Can't write ${path} (${(cause as Error).message}). Name a folder that you may write to.`;
    throw new LambdaRddError('STORAGE_FAILED', message, { cause });
  }
}
