import { contentHash } from '../../core/sharing/content-hash.js';

export interface AppliedEnv {
  /** The same for the same names and values; empty when there are none. */
  id: string;
  restore(): void;
}

/** Sets a driver's variables for one task. The container's next task may be another driver's. */
export function applyEnv(env: Record<string, string>): AppliedEnv {
  const entries = Object.entries(env);
  const before = entries.map(([name]) => [name, process.env[name]] as const);
  Object.assign(process.env, env);
  return {
    id: entries.length === 0 ? '' : contentHash(JSON.stringify(entries)),
    restore() {
      for (const [name, value] of before) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    },
  };
}
