import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { extract } from 'tar';

const VERSION = '4.0.2';
const SHA_512 = 'FE5Vskx7mYNnqAnWWJXUOsLp2VGgdsJsCoRLFTa8L4Yk0QVtArqR8q58yPA++QC1a73ZWJXBQ2AH31nIAv7NOQ==';

/**
 * Installs AWS's runtime client into .cache/ if need be, and gives its script. Its one native part, which only carries
 * messages, would take a C++ build of curl. `transport.cjs` stands where the client looks for that.
 */
export function installRuntimeClient() {
  const home = resolve(`.cache/aws-lambda-ric-${VERSION}`);
  if (!existsSync(home)) {
    mkdirSync('.cache', { recursive: true });
    const cwd = mkdtempSync(`${home}-`);
    const name = execFileSync('npm', ['pack', '--silent', `aws-lambda-ric@${VERSION}`], { cwd, encoding: 'utf8' });
    const file = join(cwd, name.trim());
    if (createHash('sha512').update(readFileSync(file)).digest('base64') !== SHA_512) {
      throw new Error(`${file} is not the package that was published as ${VERSION}.`);
    }
    extract({ file, cwd, sync: true });
    renameSync(join(cwd, 'package'), home);
    rmSync(cwd, { recursive: true });
  }
  cpSync('test/support/strict/transport.cjs', join(home, 'rapid-client.node/index.cjs'));
  writeFileSync(join(home, 'rapid-client.node/package.json'), '{ "main": "index.cjs" }');
  return join(home, 'index.mjs');
}
