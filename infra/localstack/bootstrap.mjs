// The Node half of node_executor.py. Each line from the socket is an invocation; each reply is "<outcome> <JSON>".
import { existsSync } from 'node:fs';
import { Socket } from 'node:net';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';

const { env } = process;
const channel = new Socket({ fd: Number(process.argv[2]) });
const reply = (outcome, value) => channel.write(`${outcome} ${JSON.stringify(value ?? null)}\n`);
const describe = (error, errorType = error?.name) => ({
  errorType,
  errorMessage: String(error?.message ?? error),
  trace: error?.stack?.split('\n'),
});

// As on Lambda, these fail the invocation and end the process.
process.on('uncaughtException', error => reply('fatal', describe(error)));
process.on('unhandledRejection', error => reply('fatal', describe(error, 'Runtime.UnhandledPromiseRejection')));
channel.on('close', () => process.exit());

async function loadHandler() {
  const [, file, name] = /^(.*)\.([^.]+)$/.exec(env._HANDLER);
  const path = ['.mjs', '.js', '.cjs'].map(extension => resolve(file + extension)).find(existsSync);
  if (!path) throw new Error(`Cannot find module '${file}'`);
  const module = await import(pathToFileURL(path));
  return module[name] ?? module.default[name];
}

let handler;
createInterface({ input: channel }).on('line', async line => {
  const invocation = JSON.parse(line);
  const context = {
    awsRequestId: invocation['invoke-id'],
    invokedFunctionArn: invocation['invoked-function-arn'],
    functionName: env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: env.AWS_LAMBDA_FUNCTION_VERSION,
    memoryLimitInMB: env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    logGroupName: env.AWS_LAMBDA_LOG_GROUP_NAME,
    logStreamName: env.AWS_LAMBDA_LOG_STREAM_NAME,
    getRemainingTimeInMillis: () => Math.floor(invocation.deadlineMs - Date.now()),
  };
  try {
    handler ??= await loadHandler();
    reply('ok', await handler(JSON.parse(invocation.payload || '{}'), context));
  } catch (error) {
    reply(handler ? 'error' : 'fatal', describe(error));
  }
});
