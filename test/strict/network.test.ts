// Drivers in processes of their own, on their way to the lane's account: proxies, certificates, slow lines, Node versions.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, execute, scriptProject } from '../support/command.js';
import { dataFolder } from '../support/files.js';
import { nodeOfVersion } from '../support/node-version.js';

const { host, port } = new URL(process.env.AWS_ENDPOINT_URL);

function runJob(body, env, files = {}) {
  const script = `import { Context } from 'lambda-rdd';
    const open = options => new Context({ concurrency: 1, progress: false, ...options });
    console.log(await (async () => { ${body} })().catch(error => error.message));`;
  return execute(process.execPath, ['job.mjs'], { cwd: scriptProject({ ...files, 'job.mjs': script }), env });
}

/** It tunnels only to the account, and only for the login `me:p@ss`. */
async function companyProxy() {
  const tunnels = [];
  const server = createServer().on('connect', ({ url, headers }, near) => {
    near.on('error', () => {});
    if (headers['proxy-authorization'] !== `Basic ${btoa('me:p@ss')}`) return near.end('HTTP/1.1 407 Who\r\n\r\n');
    if (url !== host) return near.end('HTTP/1.1 403 No\r\n\r\n');
    tunnels.push(url);
    near.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(near, connect(port, '127.0.0.1'), near, () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { tunnels, at: `127.0.0.1:${server.address().port}` };
}

test('the driver and local executors go through HTTPS_PROXY, but not to the hosts of NO_PROXY', async () => {
  const path = (await dataFolder({ a: 'one' })).path('a');
  const { tunnels, at } = await companyProxy();
  const tunnelsFor = async (backend, env) => {
    const result = await runJob(`return open({ backend: '${backend}' }).textFile('${path}').first()`, env);
    expect(result).toEqual({ code: 0, stdout: 'one\n', stderr: '' });
    return tunnels.splice(0).length;
  };
  const HTTPS_PROXY = `http://me:p%40ss@${at}`;
  // One connection of the driver's to S3, and one of the executor's, or of the driver's to Lambda.
  expect(await tunnelsFor('local', { HTTPS_PROXY, NO_PROXY: '7.0.0.1, 127.0.0.1:1,10.0.0.0/8' })).toBeGreaterThan(1);
  expect(await tunnelsFor('lambda', { https_proxy: `me:p%40ss@${at}` })).toBeGreaterThan(1);
  for (const NO_PROXY of [`example.test,${host}`, '127.0.0.0/8', '*']) {
    expect(await tunnelsFor('local', { HTTPS_PROXY, NO_PROXY })).toBe(0);
  }
});

test("a task's own HTTPS_PROXY doesn't redirect its executor's requests", async () => {
  const path = (await dataFolder({ a: 'one' })).path('a');
  const { at } = await companyProxy();
  const job = `return open({ backend: 'local', env: { HTTPS_PROXY: 'http://${at}' } }).textFile('${path}').first()`;
  expect((await runJob(job)).stdout).toBe('one\n');
});

test('a proxy that refuses, and a certificate that is not trusted, each get their remedy', async () => {
  const { at } = await companyProxy();
  const errorWith = async env => (await runJob('return open().range(1).count()', env)).stdout;
  const refused = await errorWith({ HTTPS_PROXY: `http://me:secret@${at}` });
  expect(refused).toContain(`The proxy http://${at} refused ${host} (407). Give its login`);
  expect(refused).not.toContain('secret');
  expect(await errorWith({ HTTPS_PROXY: `socks5://${at}` })).toContain('HTTPS_PROXY must be an http or https URL');
  expect(await errorWith({ NODE_EXTRA_CA_CERTS: undefined })).toMatch(/not trusted.*NODE_EXTRA_CA_CERTS/);
});

test('an upload that moves steadily is no stall, though it takes longer than the limit for one', async () => {
  const line = spawn('python3', ['test/strict/slow-line.py', port, '1200000']);
  onTestFinished(() => void line.kill());
  const env = {
    AWS_ENDPOINT_URL: `https://127.0.0.1:${String(await once(line.stdout, 'data')).trim()}`,
    LAMBDA_RDD_S3_STALL_MS: '3000',
  };
  const files = { 'a.txt': `${crypto.randomUUID().padEnd(1023)}\n`.repeat(8192) };
  expect((await runJob(`return open().textFile('a.txt').count()`, env, files)).stdout).toBe('8192\n');
});

test.each([20, 22, 24, 26])('nothing of Node or the SDK warns on Node %i', async major => {
  const folder = await dataFolder({ 'a.csv': 'n\n1\n2\n' });
  const script = `import { Context } from 'lambda-rdd';
    import { double } from './double';
    for (const backend of ['local', 'lambda'] as const) {
      const sc = new Context({ backend, concurrency: 1, progress: false });
      const rows = sc.csvFile('${folder.path('a.csv')}').map(({ n }) => ({ n: double(Number(n)) }));
      await rows.repartition(2).saveAsParquet('${folder.path()}/' + backend);
      console.log(await sc.parquetFile('${folder.path()}/' + backend).map(({ n }) => n).sum());
      await sc.stop();
    }`;
  const files = { 'package.json': '{}', 'job.ts': script, 'double.ts': 'export const double = (n: number) => 2 * n;' };
  const options = { cwd: scriptProject(files), env: { AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: undefined } };
  const node = nodeOfVersion(major);
  expect(await execute(node, [CLI, 'run', 'job.ts'], options)).toEqual({ code: 0, stdout: '6\n6\n', stderr: '' });
  expect(await execute(node, [CLI, 'doctor'], options)).toMatchObject({ code: 0, stderr: '' });
});
