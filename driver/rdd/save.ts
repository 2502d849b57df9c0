import { CallSite } from '../call-site.js';
import { type FileOutput, type FilePath, type SaveOptions, textOutput } from '../files/index.js';
import { Transformations } from './transformations.js';

/** The actions that write files: `part-00000`… and then `_SUCCESS`, all or nothing. */
export class SaveActions<T> extends Transformations<T> {
  /** Writes each row as a line. */
  async saveAsTextFile(path: FilePath, options: SaveOptions = {}): Promise<void> {
    await this.#save(new CallSite('saveAsTextFile'), textOutput(path, options), options);
  }

  #save(site: CallSite, output: FileOutput, { signal }: { signal?: AbortSignal }): Promise<unknown> {
    return this.run(site, { signal }, query => query.save(output));
  }
}
