import { decodeValue } from '../../core/codec/index.js';
import { Broadcast } from '../../core/lifetimes/broadcast.js';
import type { Code, Payload, Program } from '../../core/protocol/code.js';
import type { SentFiles } from '../../core/protocol/sent-files.js';
import { currentTask, type TaskScope } from '../../core/task-scope.js';
import { fetchChecked } from '../modules/fetch.js';
import { mirror } from '../modules/mirror.js';
import { usePacks } from '../modules/notices.js';
import { watchVariables } from '../modules/watched-env.js';
import { Builder } from './builder.js';
import { ClassVariables } from './class-variables.js';
import { containerOf } from './container.js';
import { watchContainerState } from './container-state.js';
import { differencesFrom } from './differences.js';

export { executorClasses } from './classes.js';

/** The modules behind a broadcast's value may read their files in any task. */
const filesOfBroadcast = new WeakMap<object, SentFiles>();

/** Fresh copies of the roots that the driver captured, in order, for the running task. */
export async function revive({ program, declarations, decorators = [] }: Code): Promise<unknown[]> {
  const task = currentTask() as TaskScope;
  for (const payload of decorators) {
    const { decorated } = containerOf(task);
    if (decorated.get(payload.hash)) continue;
    await new ClassVariables().during(async () => build(await programOf(payload, task), task));
    decorated.set(payload.hash, true);
  }
  if (declarations) await build(await programOf(declarations, task), task);
  return build(await programOf(program, task), task, true);
}

async function programOf(payload: Payload, task: TaskScope): Promise<Program> {
  const { programs } = containerOf(task);
  const known = programs.get(payload.hash);
  if (known) return known;
  const bytes = await bytesOf(payload, task);
  return programs.set(payload.hash, decodeValue(bytes) as Program, bytes.length);
}

async function bytesOf(payload: Payload, task: TaskScope): Promise<Uint8Array> {
  return 'bytes' in payload ? payload.bytes : fetchChecked(task, payload.url, payload.hash);
}

async function build(program: Program, task: TaskScope, isWatched = false): Promise<unknown[]> {
  const container = containerOf(task);
  usePacks(program.packs, task);
  watchVariables(program.withheld);
  await Promise.all([container.modules.fetch(program.packs, task), mirror.provide(program.files, task)]);
  for (const { target, lazy } of [...program.effects.map(target => ({ target, lazy: false })), ...program.modules]) {
    const pending = lazy ? undefined : container.modules.record(target).evaluate();
    if (pending) await pending;
  }
  if (task.metrics.modulesEvaluated > 0) task.leftovers.keepFilesSoFar();
  for (const difference of differencesFrom(program.moduleVariables, container.modules))
    task.notices.add(`state:${difference}`);
  const broadcasts = new Map<string, Broadcast<unknown>>();
  for (const { id, code } of program.broadcasts) {
    if (code.declarations) await revive({ program: code.declarations });
    const broadcast = container.broadcasts.get(id) ?? (await receiveBroadcast(id, code, task));
    await mirror.provide(filesOfBroadcast.get(broadcast) as SentFiles, task);
    broadcasts.set(id, broadcast);
  }
  const builder = new Builder(program, container, broadcasts);
  const roots = builder.build();
  if (!isWatched) return roots;
  builder.watch(task);
  watchContainerState(task);
  return roots;
}

/** Its program isn't kept: the value is built only once. */
async function receiveBroadcast(id: string, code: Code, task: TaskScope): Promise<Broadcast<unknown>> {
  const bytes = await bytesOf(code.program, task);
  const program = decodeValue(bytes) as Program;
  const broadcast = new Broadcast((await build(program, task))[0]);
  filesOfBroadcast.set(broadcast, program.files);
  return containerOf(task).broadcasts.set(id, broadcast, bytes.length);
}
