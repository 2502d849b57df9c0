import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { type ClassTable, encodeValue } from '../core/codec/index.js';
import { LambdaRddError } from '../core/errors.js';
import type { Code } from '../core/protocol/code.js';
import type { Work } from '../core/protocol/work.js';
import { contentHash } from '../core/sharing/content-hash.js';
import { ClassRecorder } from '../core/values.js';
import { Cluster } from './cluster/cluster.js';
import type { Emit } from './events.js';
import { type FileHost, InputRemarks } from './files/index.js';
import type { Settings } from './options.js';
import { checkRuntime, isLibraryBundled, STAY_EXTERNAL } from './runtime.js';
import { Shipper } from './shipping/shipper.js';

const REMEMBERED_DROPS = 16;

/** Bytes for executors, with the classes that they name. */
export interface Encoded {
  bytes: Uint8Array;
  classIds: string[];
}

/** What the jobs of one context share. */
export class Engine {
  readonly events = new EventEmitter();
  readonly cluster: Cluster;
  readonly shipper: Shipper;
  readonly files: FileHost;
  readonly remarks = new InputRemarks((code, message) => this.warnOnce(code, message));
  checkpointUrl: string | undefined;
  nextJobId = 0;
  nextStageId = 0;
  /** Whether any callback has a `ratePerSecond`. Tasks are then planned before they wait for a slot. */
  hasRates = false;
  drops: Work['drops'] = [];
  readonly #classCodes = new Map<string, Code | Error>();
  readonly #warned = new Set<string>();
  readonly #deletions = new Set<Promise<void>>();
  readonly #unreachable = new FinalizationRegistry<Set<string>>(urls => void this.discardAll(urls));
  #stopped = false;
  #draws = 0;

  /** A listener that throws is an uncaught exception, as elsewhere in Node, but never in the midst of a job's own work. */
  readonly emit: Emit = (name, event) => {
    try {
      this.events.emit(name, event);
    } catch (error) {
      process.nextTick(() => {
        throw error;
      });
    }
  };

  constructor(readonly settings: Settings) {
    checkRuntime();
    const remote = settings.capabilities.isRemote;
    if (!remote && isLibraryBundled()) throw new LambdaRddError('CONFIGURATION', STAY_EXTERNAL);
    const warn = (code: string, message: string) => this.warnOnce(code, message);
    const cluster = new Cluster(settings, warn);
    const { store, defaultParallelism } = cluster;
    const folders = () => cluster.folders();
    this.cluster = cluster;
    this.shipper = new Shipper({
      external: settings.external,
      files: settings.files,
      env: settings.env,
      identifies: settings.resume !== undefined,
      store,
      folders,
      destination: () => cluster.destination(),
      warn,
      drop: id => this.drop(id),
    });
    // Simple callbacks still run on Lambda. The caller needs a turn to listen.
    if (remote && isLibraryBundled()) queueMicrotask(() => warn('LIBRARY_BUNDLED', STAY_EXTERNAL));
    const record = async () => settings.resume && folders().then(() => cluster.record);
    this.files = {
      store,
      remote,
      defaultParallelism,
      folders,
      warn,
      record,
      onStop: cleanUp => cluster.onStop(cleanUp),
    };
    cluster.onStop(async () => {
      this.#stopped = true;
      await Promise.all([this.shipper.close(), ...this.#deletions]);
    });
  }

  warnOnce(code: string, message: string): void {
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    this.emit('warning', { code, message });
  }

  /** 32 random hexadecimal digits, to be read when a job has begun. A run that is resumed draws the same ones again. */
  draw(): () => string {
    const [own, number] = [randomUUID(), this.#draws++];
    return () => contentHash(this.cluster.record ? `${this.cluster.record.id} ${number}` : own);
  }

  encode<T>(value: T, encoder: (value: T, classes: ClassTable) => Uint8Array = encodeValue): Encoded {
    const classes = new ClassRecorder(this.shipper.classes);
    return { bytes: encoder(value, classes), classIds: [...classes.ids] };
  }

  /** After this, both the driver and any executor can decode rows that name these classes. */
  async learnClasses(ids: readonly string[]): Promise<void> {
    const fresh = [...new Set(ids)].filter(id => !this.#classCodes.has(id));
    if (fresh.length === 0) return;
    await this.shipper.learnClasses(fresh);
    for (const id of fresh) this.#classCodes.set(id, await this.shipper.classCode([id]));
  }

  /** Gives the classes of rows the present values of their variables. One that fails does so only where it is needed. */
  async refreshClasses(): Promise<void> {
    const refresh = async (id: string) =>
      this.#classCodes.set(id, await this.shipper.classCode([id]).catch(error => error));
    await Promise.all(Array.from(this.shipper.changeableClasses, refresh));
  }

  classCodes(ids: readonly string[]): Code[] {
    return [...new Set(ids)].flatMap(id => {
      const code = this.#classCodes.get(id);
      if (code instanceof Error) throw code;
      return code ?? [];
    });
  }

  /** A set of URLs whose objects are deleted once nothing refers to `owner`. */
  urlsOf(owner: object): Set<string> {
    const urls = new Set<string>();
    this.#unreachable.register(owner, urls);
    return urls;
  }

  /**
   * Deletes objects that nothing needs. A failure does no harm, since `stop()` deletes the whole run. With
   * `resume` they stay, since a later run goes through the same stages.
   */
  async discard(urls: readonly string[]): Promise<void> {
    if (urls.length === 0 || this.#stopped || this.settings.resume) return;
    const deletion = this.cluster.store.delete(urls).catch(() => {});
    this.#deletions.add(deletion);
    await deletion;
    this.#deletions.delete(deletion);
  }

  /** Empties the set, and deletes its objects. */
  discardAll(urls: Set<string>): Promise<void> {
    const all = [...urls];
    urls.clear();
    return this.discard(all);
  }

  /** Tells the containers that run the next tasks to free the memory of a cache or a broadcast. */
  drop(id: string): void {
    this.drops = [...this.drops.slice(1 - REMEMBERED_DROPS), { id, notice: randomUUID().slice(0, 13) }];
  }
}
