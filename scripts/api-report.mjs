// Checks that api/lambda-rdd.api.md lists the public API as it is now. With --update, rewrites it.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import './types.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const update = process.argv.includes('--update');
const entry = join(root, 'dist/types/driver/index.d.ts');
const [reportFolder, reportTempFolder] = [join(root, 'api'), join(root, '.cache/api')];
const silent = { default: { logLevel: 'none' } };

const config = ExtractorConfig.prepare({
  configObjectFullPath: undefined,
  packageJsonFullPath: join(root, 'package.json'),
  configObject: {
    projectFolder: root,
    mainEntryPointFilePath: entry,
    newlineKind: 'lf',
    compiler: {
      overrideTsconfig: { files: [entry], compilerOptions: { strict: true, target: 'es2022', module: 'nodenext' } },
    },
    // Most of an RDD's methods are in base classes that have no public name.
    apiReport: { enabled: true, reportFolder, reportTempFolder, includeForgottenExports: true },
    messages: {
      extractorMessageReporting: silent,
      tsdocMessageReporting: silent,
      compilerMessageReporting: { default: { logLevel: 'error' } },
    },
  },
});
const { errorCount, apiReportChanged } = Extractor.invoke(config, {
  localBuild: update,
  messageCallback(message) {
    message.handled = message.logLevel !== 'error';
  },
});

if (errorCount > 0) process.exitCode = 1;
else if (apiReportChanged && !update) {
  spawnSync('git', ['--no-pager', 'diff', '--no-index', reportFolder, reportTempFolder], { stdio: 'inherit' });
  console.error('The public API has changed. If that is meant, run `npm run api:update` and commit the report.');
  process.exitCode = 1;
} else console.log(`api/lambda-rdd.api.md ${apiReportChanged ? 'has been updated' : 'is current'}.`);
