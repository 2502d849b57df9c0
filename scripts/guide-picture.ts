// Retakes the guide's picture of the report: `npm run build && npx tsx scripts/guide-picture.ts`. It needs Chromium,
// as `chromium` or in CHROMIUM.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { guideScripts } from '../test/docs/pages.js';

// `npm start` reads docs/ as text, and skips a folder whose name starts with `_`.
const PICTURE = resolve('docs/_images/report.png');
/** Down to the end of the jobs, on two cores. */
const WINDOW_SIZE = '1100,1020';
const OFFLINE = ['--disable-quic', '--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND'];

const cwd = mkdtempSync(join(tmpdir(), 'lambda-rdd-guide-'));
const run = (program: string, args: string[]) => execFileSync(program, args, { cwd, stdio: 'inherit' });
try {
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(resolve('.'), join(cwd, 'node_modules/lambda-rdd'));
  for (const [name, code] of Object.entries(guideScripts())) {
    writeFileSync(join(cwd, name), code);
    run(process.execPath, [resolve('dist/cli.cjs'), 'run', name, '--backend', 'local', '--report', 'report.html']);
  }
  const flags = ['--headless', '--no-sandbox', '--disable-gpu', '--hide-scrollbars', `--window-size=${WINDOW_SIZE}`];
  const report = pathToFileURL(join(cwd, 'report.html')).href;
  run(process.env.CHROMIUM ?? 'chromium', [...flags, ...OFFLINE, `--screenshot=${PICTURE}`, report]);
} finally {
  rmSync(cwd, { recursive: true, force: true });
}
