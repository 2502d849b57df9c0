import type { MeteredStore } from '../../core/store/store.js';
import type { Settings } from '../options.js';
import type { Backend } from './backend.js';
import { LambdaBackend } from './lambda/lambda-backend.js';
import { LocalBackend } from './local/local-backend.js';

export function createBackend(settings: Settings, store: MeteredStore): Backend {
  if (settings.standIn) return settings.standIn;
  return settings.backend === 'local' ? new LocalBackend(settings, store) : new LambdaBackend(settings, store);
}
