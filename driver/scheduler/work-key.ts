import { statSync } from 'node:fs';
import { decodeValue, encodeValue } from '../../core/codec/index.js';
import type { Code } from '../../core/protocol/code.js';
import { plansIn } from '../../core/protocol/legs.js';
import type { Operator } from '../../core/protocol/operator.js';
import type { CacheReport, Output, Plan } from '../../core/protocol/work.js';
import { contentHash } from '../../core/sharing/content-hash.js';
import type { Engine } from '../engine.js';
import type { WorkEntry, WorkParts } from '../resume/journal.js';
import { IdNumbers, swapped } from '../resume/names.js';
import type { RunRecord } from '../resume/record.js';
import { identityOf } from '../shipping/code-identity.js';

/** These change how a result travels, and not what it is. */
const TRANSPORT = ['inlineBytes', 'limitBytes'];

/** What is computed, and with which code unless the plan has its own. */
export interface Keyed {
  code?: Code;
  plan: Plan;
  output?: Output;
}

const isCode = (value: unknown, key: string) => key === 'code' && typeof value === 'object' && value !== null;

/** The versions of the driver's files that a command of `pipe` names, such as its script. */
function filesNamedIn(command: string | string[]): string[] {
  const words = [command].flat().flatMap(text => [text, ...text.split(/["']/), ...text.split(/[\s"'<>|;&=()]+/)]);
  return words.flatMap(word => {
    try {
      const stats = statSync(word, { bigint: true });
      return stats.isFile() ? `${word} ${stats.size} ${stats.ctimeNs}` : [];
    } catch {
      return [];
    }
  });
}

const hashOf = (value: unknown) => contentHash(encodeValue(value));

/**
 * Names a piece of work alike in every run. A plan names the very objects that it reads, so when earlier work is done
 * again, all that reads it gets another key, and rows of two runs never meet.
 */
export class WorkKey {
  readonly parts: WorkParts;
  readonly #numbers = new IdNumbers();
  readonly #codes: Code[] = [];

  /** Partitions that have been `cached` on the way count as read from their cache, as a later run will plan them. */
  constructor(
    private readonly record: RunRecord,
    work: Keyed,
    cached: readonly CacheReport[] = [],
  ) {
    const commands: (string | string[])[] = [];
    const shape = swapped<Keyed>(work, (value, key) => {
      if (TRANSPORT.includes(key) && typeof value === 'number') return 0;
      const operator = Object(value) as Operator;
      if (key === 'operator' && operator.op === 'pipe') commands.push(operator.command);
      if (isCode(value, key)) return this.#numberedCode(value as Code);
      const { store } = Object(value) as Extract<Plan, { kind: 'segment' }>;
      const report = store && cached.find(({ cacheId, index }) => cacheId === store.cacheId && index === store.index);
      return report?.blocks ? readerOf(report) : this.#numbers.numbered(value);
    });
    const identities = this.#codes.map(identityOf);
    const ids = identities.map(({ ids }) => ids.map(id => this.#numbers.numbered(id)));
    const sources = [...plansIn(shape.plan)].filter(({ kind }) => kind !== 'apply' && kind !== 'segment');
    this.parts = {
      ...record.common,
      code: hashOf([identities.map(({ code }) => code), commands.flatMap(filesNamedIn)]),
      values: hashOf([identities.map(({ values }) => values), ids]),
      input: hashOf(sources),
      steps: hashOf(shape),
    };
  }

  /** Whether an id is one of this work's. */
  has(id: string): boolean {
    return this.#numbers.has(id);
  }

  /** The classes of the rows that it reads are code of its own too. Call it before `pack` and `unpack`. */
  withClasses(engine: Engine, classIds: Iterable<string>): WorkEntry['classes'] {
    return [...classIds].sort().map(id => {
      const identities = engine.classCodes([id]).map(identityOf);
      const numbered = identities.map(({ code, values, ids }) => [
        code,
        values,
        ids.map(each => this.#numbers.numbered(each)),
      ]);
      return [id, hashOf(numbered)];
    });
  }

  /** With no captured value in it, and nothing that is this run's alone. */
  pack(value: unknown): Pick<WorkEntry, 'value' | 'objects'> {
    const objects = new Map<string, number>();
    const packed = swapped(value, (part, key) => {
      if (isCode(part, key))
        return { $code: this.#codes.findIndex(({ program }) => program.hash === (part as Code).program.hash) };
      const { url, end, sizeBytes } = Object(part);
      if (typeof url === 'string' && url.startsWith(this.record.outUrl))
        objects.set(url, Math.max(objects.get(url) ?? 0, end ?? sizeBytes));
      return typeof part === 'string' && this.has(part) ? this.#numbers.numbered(part) : undefined;
    });
    const { seals } = this.record.earlier;
    return { value: encodeValue(packed), objects: [...objects].map(([url, size]) => [url, size, seals.of(url)]) };
  }

  unpack<T>({ value }: WorkEntry): T {
    return swapped(decodeValue(value), part => {
      const { $id, $code } = Object(part);
      return this.#numbers.ids[$id] ?? this.#codes[$code];
    });
  }

  #numberedCode(code: Code): { $code: number } {
    if (!this.#codes.includes(code)) this.#codes.push(code);
    return { $code: this.#codes.indexOf(code) };
  }
}

const readerOf = ({ cacheId, blocks = [] }: CacheReport): Plan => ({ kind: 'cached', cacheId, blocks });
