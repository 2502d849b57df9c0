import type { SkipReport } from '../../core/protocol/rows.js';
import type { ErrorData } from '../../core/protocol/task.js';

/** Shorter values, such as `true` or `prod`, are no secrets, and hiding them would garble other text. */
const MIN_SECRET_LENGTH = 8;

/** Puts the name of each value of `env` in its place, in text from executors that may end up in a log. */
export class Secrets {
  readonly #longestFirst: [name: string, value: string][];

  constructor(env: Record<string, string>) {
    this.#longestFirst = Object.entries(env)
      .filter(([, value]) => value.length >= MIN_SECRET_LENGTH)
      .sort(([, a], [, b]) => b.length - a.length);
  }

  conceal(text: string): string {
    return this.#longestFirst.reduce((rest, [name, value]) => rest.replaceAll(value, () => `[env ${name}]`), text);
  }

  concealInSkips(reports: readonly SkipReport[] = []): void {
    for (const sample of reports.flatMap(report => report.samples))
      Object.assign(sample, { reason: this.conceal(sample.reason), text: this.conceal(sample.text) });
  }

  concealInError(error: ErrorData): ErrorData {
    const fields = Object.entries(error.fields ?? {});
    return {
      ...error,
      fields: Object.fromEntries(
        fields.map(([name, value]) => [name, typeof value === 'string' ? this.conceal(value) : value]),
      ),
      message: this.conceal(error.message),
      stack: error.stack && this.conceal(error.stack),
      cause: error.cause && this.concealInError(error.cause),
    };
  }
}
