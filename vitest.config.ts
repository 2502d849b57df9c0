import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// Folders of test/ that need only Node. The behaviour suite runs again on each emulator.
const suites = (process.env.TEST_SUITES ?? 'behaviour,local').split(',');

export default defineConfig({
  // As in test/corpus/tsconfig.json.
  resolve: { alias: { '@corpus': fileURLToPath(new URL('test/corpus/modules', import.meta.url)) } },
  test: {
    include: suites.map(suite => `test/${suite}/**/*.test.ts`),
    globalSetup: suites.some(suite => ['real', 'aws'].includes(suite)) ? ['test/support/real-project/install.ts'] : [],
    maxConcurrency: 2,
    // The default leaves a core free, which on two cores means one file at a time.
    maxWorkers: '100%',
    testTimeout: 120_000,
    hookTimeout: 120_000,
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
    // Tests load the built package as Node would.
    server: { deps: { external: [/\/dist\//] } },
  },
});
