// Stands where Lambda's runtime would: takes invocations from the driver, one at a time, and calls the handler.
import { writeSync } from 'node:fs';
import { inspect } from 'node:util';
import type { ConsoleText, Reply } from '../core/protocol/invocation.js';
import type { FromExecutor, ToExecutor } from '../core/protocol/local.js';
import { failWhenIdle } from './container/idle.js';
import { handler } from './handler.js';

const sendToDriver = process.send?.bind(process);
if (!sendToDriver) throw new Error('A local executor is started by a Context, not by hand.');
const send = (message: FromExecutor) => sendToDriver(message, undefined, undefined, () => {});
// Packages that find a channel use it, and Lambda has none.
delete process.send;

const taskEnded = failWhenIdle();
const print = (output: ConsoleText) => send({ kind: 'output', output });
let driver = { stop: new AbortController(), knowsOfIdle: false, print };

process.on('disconnect', () => process.exit());
process.on('message', (message: ToExecutor) => {
  if (message.kind === 'cancel') driver.stop.abort();
  else if (message.kind === 'notifyIdle') driver.knowsOfIdle = true;
  if (message.kind !== 'invoke') return;
  driver = { stop: new AbortController(), knowsOfIdle: false, print };
  handler(message.invocation, { driver }).then(
    reply => {
      taskEnded();
      send({ kind: 'reply', reply: reply as Reply });
    },
    error => {
      writeSync(2, `${inspect(error)}\n`);
      process.exit(1);
    },
  );
});
