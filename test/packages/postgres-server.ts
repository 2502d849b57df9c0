import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const VERSIONS = '/usr/lib/postgresql';
const isRoot = process.getuid() === 0;

function installedBinFolder() {
  const folders = existsSync(VERSIONS) ? readdirSync(VERSIONS).map(version => join(VERSIONS, version, 'bin')) : [];
  return folders.find(folder => existsSync(join(folder, 'postgres')));
}

function install() {
  if (!isRoot) throw new Error('This lane needs PostgreSQL. Install it: sudo apt-get install postgresql');
  const options = { stdio: 'inherit', env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  execFileSync('apt-get', ['update', '-qq'], options);
  execFileSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', 'postgresql'], options);
  return installedBinFolder();
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Starts Debian's PostgreSQL on loopback, over an empty cluster that `stop` removes. */
export async function startPostgres() {
  const bin = installedBinFolder() ?? install();
  const dir = mkdtempSync(join(tmpdir(), 'postgres-test-'));
  // The server refuses to run as root.
  const idOf = flag => Number(execFileSync('id', [flag, 'postgres']));
  const options = { cwd: dir, env: { LC_ALL: 'C' }, ...(isRoot && { uid: idOf('-u'), gid: idOf('-g') }) };
  if (isRoot) chownSync(dir, options.uid, options.gid);
  execFileSync(join(bin, 'initdb'), ['-D', dir, '-U', 'test', '--auth=trust', '--no-sync'], options);

  const port = await freePort();
  const settings = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', 'log_connections=on'];
  const server = spawn(join(bin, 'postgres'), ['-D', dir, '-F', ...settings.flatMap(line => ['-c', line])], options);
  const closed = once(server, 'close');
  let log = '';
  await new Promise((resolve, reject) => {
    server.stderr.on('data', text => {
      log += text;
      if (log.includes('ready to accept connections')) resolve();
    });
    closed.then(() => reject(new Error(`PostgreSQL did not start:\n${log}`)), reject);
  });
  return {
    env: { PGHOST: '127.0.0.1', PGPORT: String(port), PGUSER: 'test', PGPASSWORD: 'dummy', PGDATABASE: 'postgres' },
    /** How many connections an application has ever opened, by the server's log. */
    connectionsOf: name => log.split('\n').filter(line => line.endsWith(`application_name=${name}`)).length,
    async stop() {
      server.kill('SIGINT');
      await closed;
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
