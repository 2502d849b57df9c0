import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the files in test/types compile: inference works, and each expected error occurs', () => {
  const { stdout, status } = spawnSync('npx', ['tsc', '-p', 'test/types', '--listFiles'], { encoding: 'utf8' });
  expect(stdout.split('\n').filter(line => line.includes('error TS'))).toEqual([]);
  expect(stdout).toContain('test/types/rdd.ts');
  expect(status).toBe(0);
});
