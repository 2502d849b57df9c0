import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { installSpark } from '../../scripts/spark.js';

/**
 * Runs a Python script of this folder, in an empty working folder. The script reads `input` from input.json there,
 * and what it writes to output.json is returned. Spark is slow to start, so give one run all the work of a test file.
 */
export async function runPySpark(script, input) {
  const { python, env } = installSpark();
  const cwd = mkdtempSync(join(tmpdir(), 'lambda-rdd-spark-'));
  try {
    writeFileSync(join(cwd, 'input.json'), JSON.stringify(input));
    const path = fileURLToPath(new URL(script, import.meta.url));
    const options = { cwd, env: { ...env, PYTHONPYCACHEPREFIX: join(python, '../../pycache') }, maxBuffer: 2 ** 26 };
    await promisify(execFile)(python, [path], options);
    return JSON.parse(readFileSync(join(cwd, 'output.json'), 'utf8'));
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
