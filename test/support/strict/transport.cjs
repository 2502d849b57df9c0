// The runtime client's transport, as lines on two pipes. Like the native one, it sends synchronously, and keeps the
// process alive only while it waits for an invocation.
const { writeFileSync } = require('node:fs');
const { Socket } = require('node:net');
const { createInterface } = require('node:readline');

const input = new Socket({ fd: 3, writable: false }).on('end', () => process.exit());
const lines = createInterface({ input })[Symbol.asyncIterator]();
const send = (kind, body = '') => writeFileSync(4, `${kind} ${body}\n`);

exports.next = async () => {
  input.ref();
  send('next');
  const { value } = await lines.next();
  input.unref();
  return JSON.parse(value);
};
exports.done = (_id, body) => send('done', body);
exports.error = (_id, body) => send('error', body);
