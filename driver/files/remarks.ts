import { LambdaRddError } from '../../core/errors.js';
import type { Remark } from '../../core/protocol/files.js';
import type { Notice } from '../../core/protocol/task.js';

type Claim = Exclude<Remark, { kind: 'warning' }>;

const PREFIX = 'input:';

/** Holds what tasks say of their files against each other, since each task sees only its own. */
export class InputRemarks {
  /** By input and topic: the first claim of each kind and value. */
  readonly #claims = new Map<string, Claim[]>();
  readonly #warned = new Set<string>();

  constructor(private readonly warn: (code: string, message: string) => void) {}

  /** Gives the error if rows may have been misread. Each kind of warning comes once for an input. */
  heed(notices: readonly Notice[]): LambdaRddError | undefined {
    for (const notice of notices.filter(each => each.startsWith(PREFIX))) {
      const [inputId, remark]: [string, Remark] = JSON.parse(notice.slice(PREFIX.length));
      if (remark.kind === 'warning') {
        this.#warnOnce(`${inputId} ${remark.code}`, remark.code, remark.message);
        continue;
      }
      const key = `${inputId} ${remark.kind === 'type'} ${remark.topic} ${remark.delimiter}`;
      const rival = this.#rivalOf(key, remark);
      if (!rival) continue;
      if (remark.kind !== 'type') return remark.kind === 'assumed' ? misread(remark, rival) : misread(rival, remark);
      const message =
        `The column ${remark.topic} gives a ${rival.value} in ${rival.path} and a ${remark.value} in ${remark.path}, ` +
        "which differ as keys. Convert it with map(), or with { int64: 'number' } or { decimals: 'number' }.";
      this.#warnOnce(key, 'COLUMN_TYPE_DIFFERS', message);
    }
    return undefined;
  }

  #rivalOf(key: string, claim: Claim): Claim | undefined {
    const claims = this.#claims.get(key) ?? [];
    if (!claims.some(({ kind, value }) => kind === claim.kind && value === claim.value))
      this.#claims.set(key, [...claims, claim]);
    return claims.find(({ kind, value }) => value !== claim.value && (kind !== claim.kind || kind === 'type'));
  }

  #warnOnce(key: string, code: string, message: string): void {
    if (!this.#warned.has(key)) this.warn(code, message);
    this.#warned.add(key);
  }
}

function misread(assumed: Claim, proven: Claim): LambdaRddError {
  const [one, other] = [assumed, proven].map(
    ({ topic, value }) => `{ ${topic}: ${JSON.stringify(value).replaceAll('"', "'")} }`,
  );
  const where = proven.path === assumed.path ? 'another of its values' : proven.path;
  return new LambdaRddError(
    'BAD_RECORD',
    `Can't read ${assumed.path}: it was taken to have ${one}, but ${where} shows ${other}. ` +
      'Pass the right one, or read files that differ in separate calls.',
  );
}
