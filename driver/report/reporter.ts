import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, extname, resolve } from 'node:path';
import { inert } from '../display/style.js';
import type { Engine } from '../engine.js';
import { reportDocument } from './document.js';
import { Recorder } from './recorder.js';

const unsaved = new Set<() => void>();
let contextsReported = 0;

/** Makes a context's report: on demand, and when the context ends if `LAMBDA_RDD_REPORT` names a file. */
export class Reporter {
  readonly #engine: Engine;
  readonly #recorder: Recorder;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#recorder = new Recorder(engine.events);
    const path = process.env.LAMBDA_RDD_REPORT;
    if (path) this.#saveAtEnd(resolve(path));
  }

  page(): string {
    const { cluster, settings } = this.#engine;
    return reportDocument(this.#recorder, cluster.cost(), settings);
  }

  /** A report is wanted most after a crash, so it is written synchronously, which works while the process exits. */
  #saveAtEnd(firstPath: string): void {
    if (contextsReported++ === 0) process.once('exit', saveAll);
    const extension = extname(firstPath);
    const suffix = contextsReported > 1 ? `-${contextsReported}` : '';
    const path = firstPath.slice(0, firstPath.length - extension.length) + suffix + extension;
    const save = () => {
      unsaved.delete(save);
      try {
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, this.page());
        console.error('lambda-rdd: The report is in %s', inert(path));
      } catch (error) {
        console.error('lambda-rdd: The report could not be written: %s', inert((error as Error).message));
      }
    };
    unsaved.add(save);
    this.#engine.cluster.onStop(save);
  }
}

function saveAll(): void {
  for (const save of unsaved) save();
}
