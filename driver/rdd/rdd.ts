import { SaveActions } from './save.js';

/**
 * A lazy collection of rows in partitions. Transformations make new RDDs at once and run nothing; actions run a job
 * and return a promise. Get one from a `Context`.
 */
export class RDD<T> extends SaveActions<T> {}
