import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A self-signed certificate for 127.0.0.1, made in `dir`. A process trusts it with `NODE_EXTRA_CA_CERTS=path`. */
export function makeCertificate(dir) {
  const request =
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert';
  execFileSync('openssl', request.split(' '), { cwd: dir, stdio: 'ignore' });
  return { key: readFileSync(join(dir, 'key')), cert: readFileSync(join(dir, 'cert')), path: join(dir, 'cert') };
}
