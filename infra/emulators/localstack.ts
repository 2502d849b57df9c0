import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Emulator, type EmulatorOptions, launch } from './emulator.js';
import { installPythonTool } from './python.js';

const PLUGIN_DIR = fileURLToPath(new URL('../localstack', import.meta.url));

/** Installs LocalStack if need be, and starts it without Docker: its executors are Node processes. */
export function startLocalStack(options: EmulatorOptions = {}): Promise<Emulator> {
  const requirementsPath = join(PLUGIN_DIR, 'requirements.txt');
  return launch(
    {
      name: 'localstack',
      python: installPythonTool({ name: 'localstack', requirementsPath, minMinor: 13 }),
      args: ['-m', 'serve_on_loopback'],
      env: (port, workDir) => ({
        PYTHONPATH: PLUGIN_DIR,
        PYTHONPYCACHEPREFIX: resolve('.cache', 'localstack', 'pycache'),
        LAMBDA_RUNTIME_EXECUTOR: 'node-process',
        SERVICES: 'cloudformation,cloudwatch,iam,lambda,logs,s3,sts',
        FILESYSTEM_ROOT: workDir,
        GATEWAY_LISTEN: `127.0.0.1:${port}`,
        LOCALSTACK_HOST: `127.0.0.1:${port}`,
        // In a container it would take itself for its own image, and ping Docker's bridge.
        OVERRIDE_IN_DOCKER: '0',
        DOCKER_BRIDGE_IP: '127.0.0.1',
        DNS_ADDRESS: '0',
        DISABLE_EVENTS: '1',
        SKIP_SSL_CERT_DOWNLOAD: '1',
        SKIP_INFRA_DOWNLOADS: '1',
        LS_LOG: 'warning',
      }),
      healthPath: '/_localstack/health',
    },
    options,
  );
}
