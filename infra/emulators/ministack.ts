import { fileURLToPath } from 'node:url';
import { type Emulator, type EmulatorOptions, launch } from './emulator.js';
import { installPythonTool } from './python.js';

/** Installs MiniStack if need be, and starts it. Its executors sign with the access key 000000000000. */
export function startMiniStack(options: EmulatorOptions = {}): Promise<Emulator> {
  const requirementsPath = fileURLToPath(new URL('ministack.requirements.txt', import.meta.url));
  return launch(
    {
      name: 'ministack',
      python: installPythonTool({ name: 'ministack', requirementsPath, minMinor: 11 }),
      args: ['-m', 'ministack'],
      env: port => ({
        BIND_HOST: '127.0.0.1',
        GATEWAY_PORT: String(port),
        IOT_MTLS_ENABLED: '0',
        SFTP_ENABLED: '0',
        LOG_LEVEL: 'WARNING',
        // As on Lambda.
        NODE_OPTIONS: '--no-experimental-require-module',
      }),
      healthPath: '/_ministack/health',
    },
    options,
  );
}
