#!/usr/bin/env node
// The `lambda-rdd` command. Each subcommand is loaded when it is chosen, so that `run` starts fast.
import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { inert, paintFor } from '../display/style.js';
import { parseAge, parsePort, parseRecordName, parseSeconds } from './option-values.js';
import { packageFile } from './project.js';

const USAGE_ERROR = 2;

const functionOption = () =>
  new Option('--function <name>', 'the deployed executor (default: LAMBDA_RDD_FUNCTION, or lambda-rdd-dev-executor)');

const program = new Command('lambda-rdd')
  .description("Spark's RDD model for TypeScript, with AWS Lambda as the executors and S3 as the disk")
  .version(JSON.parse(readFileSync(packageFile('package.json'), 'utf8')).version)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see the usage.')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : USAGE_ERROR));

program
  .command('run')
  .description('run a TypeScript or JavaScript script, with no set-up')
  .argument('<script>')
  .argument('[args...]', 'for the script; put -- before any that has the name of an option below')
  .addOption(new Option('--backend <name>', 'where tasks run, unless the script says').choices(['local', 'lambda']))
  .addOption(functionOption())
  .option('--report <file>', 'write an HTML report when the script ends, also if it fails')
  .option(
    '--resume <name>',
    'keep finished work under this name, and go on from what an earlier run has kept',
    parseRecordName,
  )
  .allowUnknownOption()
  .action(async (script, args, options) => (await import('./run.js')).run(script, args, options));

program
  .command('init')
  .description('write a serverless.yml and a first job; files that exist are kept')
  .argument('[folder]', 'the project', '.')
  .action(async folder => (await import('./init.js')).init(folder));

program
  .command('doctor')
  .description('check that jobs can run on Lambda, and say how to mend what fails')
  .addOption(functionOption())
  .option('--full', 'also run small jobs that try each feature and each data bucket; it says first what that may cost')
  .option('--timeout <seconds>', 'the deadline of each check', parseSeconds, 30)
  .action(async options => (await import('./doctor/index.js')).doctor(options));

program
  .command('clean')
  .description("delete what dead runs have left in the function's bucket, and list what can be resumed")
  .addOption(functionOption())
  .addOption(
    new Option('--backend <name>', 'with local, look only at the records in this folder').choices(['local', 'lambda']),
  )
  .option('--resume <name>', 'delete the record of this name too', parseRecordName)
  .option('--dry-run', 'only list what would be deleted')
  .addOption(
    new Option('--older-than <age>', 'how long a run of another machine must have been silent, as 45m, 12h or 2d')
      .argParser(parseAge)
      .default(parseAge('1d'), '1d'),
  )
  .action(async (options, command) =>
    (await import('./clean.js')).clean({ ...options, isAgeGiven: command.getOptionValueSource('olderThan') === 'cli' }),
  );

program
  .command('repair')
  .description('make an output whole that a save has died in, as the next save to it would')
  .argument('<path>', 'a folder, or s3://bucket/folder')
  .action(async path => (await import('./repair.js')).repair(path));

program
  .command('offline')
  .description('start an AWS emulator on 127.0.0.1 and deploy to it (needs Python)')
  .option('--localstack', 'use LocalStack, not MiniStack')
  .option('--port <port>', 'where it listens; 0 picks a free port', parsePort, 4566)
  .action(async options => (await import('./offline.js')).offline(options));

program.parseAsync().catch(error => {
  // Anything but the library's own errors is a fault, whose stack is wanted.
  const text = error?.name === 'LambdaRddError' ? error.message : String(error?.stack ?? error);
  console.error('%s %s', paintFor(process.stderr)('red', 'lambda-rdd:'), inert(text));
  process.exit(1);
});
