import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { clientVariables, isolatedEnv } from '../../infra/emulators/emulator.js';
import { DriverHandle } from './driver-handle.js';
import { diskStore, memoryStore, miniStackStore } from './stores.js';

/** What all histories of a search share: three drivers, the two stores and the virtual clock. */
export async function openStage({ packageFolder, usesMiniStack, tellsOperations }) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'commits-')));
  const [watchedFolder, TMPDIR] = [join(folder, 'watched'), join(folder, 'tmp')];
  mkdirSync(TMPDIR);
  const s3 = await (usesMiniStack ? miniStackStore() : memoryStore(() => Date.now() + stage.aheadMs));
  const env = isolatedEnv({ ...clientVariables(s3.endpoint), TMPDIR });
  const drivers = ['A', 'B', 'C'].map(name => new DriverHandle(name, [packageFolder, watchedFolder], env));
  const stage = {
    folder,
    watchedFolder,
    drivers,
    stores: { disk: diskStore(watchedFolder), s3 },
    tellsOperations,
    /** How far the virtual clock is ahead of the real one. */
    aheadMs: 0,
    played: 0,
    async close() {
      await Promise.all(drivers.map(driver => driver.kill()));
      await s3.stop();
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  return stage;
}
