// npm run bench:lambda. What can be measured of the Lambda back end without AWS: the handler's size and cold start,
// and how much a shuffle suffers from S3's latency, on MiniStack behind a proxy.
import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { Context } from 'lambda-rdd';
import { deploy } from '../infra/emulators/deployment.js';
import { isolatedEnv } from '../infra/emulators/emulator.js';
import { startMiniStack } from '../infra/emulators/ministack.js';
import { handlerBuildOptions } from '../infra/handler-build.js';
import { DATA_DIR } from './data.js';
import { median } from './measure.js';

const SIDE = 64;
const LATENCY_MS = 20;

async function handlerFigures(label: string, split: boolean): Promise<void> {
  const outdir = join(DATA_DIR, split ? 'handler' : 'handler-whole');
  const options = handlerBuildOptions(resolve('.'), outdir);
  const plain = { splitting: false, minify: false, minifyWhitespace: false, minifySyntax: false };
  const { metafile } = await build({ ...options, ...(split ? {} : plain), metafile: true });
  const entry = Object.keys(metafile.outputs).find(path => path.endsWith('/handler.mjs')) as string;
  const atStart = new Set([entry]);
  for (const path of atStart) {
    for (const { kind, external, path: other } of metafile.outputs[path].imports) {
      if (kind === 'import-statement' && !external) atStart.add(other);
    }
  }
  const kb = (paths: Iterable<string>, size = (path: string) => statSync(path).size) =>
    `${Math.round([...paths].reduce((sum, path) => sum + size(path), 0) / 1000)} kB`;
  const script = `const at = performance.now(); await import(${JSON.stringify(resolve(entry))}); console.log(performance.now() - at); process.exit()`;
  const loadMs = () => Number(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: tmpdir() }));
  const all = Object.keys(metafile.outputs);
  const sizes = [kb(all), kb(all, path => gzipSync(readFileSync(path)).length), kb(atStart)];
  console.log(`| ${label} | ${sizes.join(' | ')} | ${median(Array.from({ length: 15 }, loadMs)).toFixed(0)} ms |`);
}

async function shuffleMs(sc: Context): Promise<number> {
  const startMs = performance.now();
  const rows = SIDE * 20_000;
  const moved = sc.range(0, rows, 1, SIDE).map(x => [x, `value ${x}`]);
  if ((await moved.partitionBy(SIDE).count()) !== rows) throw new Error('The shuffle lost rows');
  return performance.now() - startMs;
}

async function latencyFigures(): Promise<void> {
  // The proxy is test code, which has no types.
  const { startProxy } = await import(resolve('test/support/proxy/index.ts'));
  const proxy = await startProxy();
  const emulator = await startMiniStack({ env: { AWS_ENDPOINT_URL: proxy.endpoint } });
  proxy.target = emulator.endpoint;
  process.env = isolatedEnv({ ...(await deploy(emulator)).env, AWS_ENDPOINT_URL: proxy.endpoint });
  const sc = new Context({ concurrency: 2, progress: false, speculateAfterMs: Infinity });
  const times: number[][] = [[], []];
  await shuffleMs(sc);
  for (let run = 0; run < 6; run++) {
    proxy.s3LatencyMs = (run % 2) * LATENCY_MS;
    times[run % 2].push(await shuffleMs(sc));
  }
  const [without, withLatency] = times.map(median);
  console.log(
    `\n${SIDE} × ${SIDE} shuffle: ${(without / 1000).toFixed(1)} s; with ${LATENCY_MS} ms on each S3 request, ` +
      `${(withLatency / 1000).toFixed(1)} s (${(withLatency / without).toFixed(2)}×)`,
  );
  await sc.stop();
  await proxy.close();
  await emulator.stop();
}

console.log('| handler | all code | gzipped | loaded at a cold start | time to load |\n|---|---|---|---|---|');
await handlerFigures('as deployed', true);
await handlerFigures('as one plain bundle', false);
await latencyFigures();
