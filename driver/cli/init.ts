import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { LambdaRddError } from '../../core/errors.js';
import { inertLine, paintFor } from '../display/style.js';
import { findUp, hasServerless, INSTALL_SERVERLESS, packageFile } from './project.js';

const PLUGIN = 'lambda-rdd/serverless';
const TEMPLATES = { 'serverless.yml': 'serverless.yml', 'job.ts': 'examples/first-job.ts' };
/** A deploy builds in the first, and `offline` keeps its emulator and logs in the second. */
const GENERATED_FOLDERS = ['.serverless', '.cache'];

export function init(given: string): void {
  const folder = resolve(given);
  for (const [name, template] of Object.entries(TEMPLATES)) {
    const path = join(folder, name);
    const isThere = existsSync(path);
    if (!isThere) writing(path, () => writeFileSync(path, readFileSync(packageFile(template)), { flag: 'wx' }));
    console.log('%s', inertLine(isThere ? `Kept ${join(given, name)}, which exists` : `Wrote ${join(given, name)}`));
  }
  const gitignore = join(given, '.gitignore');
  const outcome = writing(resolve(gitignore), () => ignoreGeneratedFolders(gitignore));
  console.log('%s', inertLine(outcome));
  if (!readFileSync(join(folder, 'serverless.yml'), 'utf8').includes(PLUGIN)) {
    console.log(`\nTo deploy the executor with that service, add ${PLUGIN} to its plugins.`);
  }
  if (!findUp(folder, 'node_modules/lambda-rdd') && folder !== packageFile('.')) {
    console.log('\nlambda-rdd is not installed in that project yet. Install it there first.');
  }
  const steps = [
    ['npx lambda-rdd run job.ts', 'run it on this machine'],
    ...(hasServerless(folder) ? [] : [[INSTALL_SERVERLESS, 'the deploy tool']]),
    ['npx lambda-rdd offline', 'try it on an emulator, with no AWS account'],
    ['npx serverless deploy', 'or deploy once, with your AWS credentials'],
    ['npx lambda-rdd doctor', 'check the deployment'],
    ['npx lambda-rdd run job.ts --backend lambda', 'run it on Lambda'],
  ];
  const width = Math.max(...steps.map(([command]) => command.length));
  const paint = paintFor(process.stdout);
  console.log(folder === process.cwd() ? '\nNext:' : '\nNext, in that folder:');
  for (const [command, why] of steps) console.log(`  ${command.padEnd(width)}  ${paint('dim', `# ${why}`)}`);
}

/** Only ever appends, so what the file holds keeps its bytes. Gives the line to print. */
function ignoreGeneratedFolders(path: string): string {
  const isNew = !existsSync(path);
  const text = isNew ? '' : readFileSync(path, 'utf8');
  const named = text.split(/\r?\n/).map(folderOfRule);
  // A new file without node_modules would look complete, and is not.
  const wanted = isNew ? ['node_modules', ...GENERATED_FOLDERS] : GENERATED_FOLDERS;
  const rules = wanted.filter(name => !named.includes(name)).map(name => `${name}/`);
  if (rules.length === 0) return `Kept ${path}, which has what is needed`;
  const newline = text.includes('\r\n') ? '\r\n' : '\n';
  const lastLineEnd = text === '' || text.endsWith('\n') ? '' : newline;
  appendFileSync(path, lastLineEnd + rules.join(newline) + newline);
  return isNew ? `Wrote ${path}` : `Added ${rules.join(' and ')} to ${path}`;
}

/** `/.cache/` gives `.cache`. So does `!.cache`: that is the user's choice, which a later rule would undo. */
function folderOfRule(rule: string): string {
  return rule.replace(/^\uFEFF?!?(\*\*)?\/?/, '').replace(/(\/\*{0,2})? *$/, '');
}

function writing<T>(path: string, write: () => T): T {
  try {
    mkdirSync(dirname(path), { recursive: true });
    return write();
  } catch (cause) {
    const message = `Can't write ${path} (${(cause as Error).message}). Name a folder that you may write to.`;
    throw new LambdaRddError('STORAGE_FAILED', message, { cause });
  }
}
