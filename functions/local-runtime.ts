// Stands where Lambda's runtime would: takes invocations from the driver, one at a time, and calls the handler.
import { writeSync } from 'node:fs';
import { inspect } from 'node:util';
import type { Reply } from '../core/protocol/invocation.js';
import type { FromExecutor, ToExecutor } from '../core/protocol/local.js';
import { handler } from './handler.js';

const sendToDriver = process.send?.bind(process);
if (!sendToDriver) throw new Error('A local executor is started by a Context, not by hand.');
const send = (message: FromExecutor) => sendToDriver(message, undefined, undefined, () => {});
// Packages that find a channel use it, and Lambda has none.
delete process.send;

let stop: AbortController | undefined;

process.on('disconnect', () => process.exit());
process.on('message', (message: ToExecutor) => {
  if (message.kind === 'cancel') return stop?.abort();
  stop = new AbortController();
  handler(message.invocation, { driver: { stop, print: output => send({ kind: 'output', output }) } }).then(
    reply => send({ kind: 'reply', reply: reply as Reply }),
    error => {
      writeSync(2, `${inspect(error)}\n`);
      process.exit(1);
    },
  );
});
