/**
 * A user's script around `body`, which has `sc` and `inTask(callback)`, and fills `results`. It prints those, with the
 * warnings. A failed job gives its code and message.
 */
export function reportingDriver(imports, body, options = {}) {
  return `import { Context } from 'lambda-rdd';
    ${imports}
    const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1, ...${JSON.stringify(options)} });
    const results = { warnings: [] };
    sc.on('warning', ({ code, message }) => results.warnings.push(code + ': ' + message));
    const inTask = callback => sc.parallelize([1], 1).map(callback).first().catch(error => error.code + ': ' + error.message);
    ${body}
    await sc.stop();
    console.log(JSON.stringify(results));`;
}

/** The start of a Linux library for a processor, and nothing that could be loaded. */
export function elfFor(processor, tail = '') {
  const header = Buffer.alloc(64);
  header.write('\x7fELF');
  header.writeUInt16LE({ x64: 62, arm64: 183 }[processor], 18);
  return Buffer.concat([header, Buffer.from(tail)]);
}
