export { type ErrorCode, LambdaRddError, NotSerializableError, TaskFailedError } from '../core/errors.js';
export type { Accumulator, AccumulatorFunctions } from '../core/lifetimes/accumulator.js';
export type { Broadcast } from '../core/lifetimes/broadcast.js';
export { type Lazy, type LazyOptions, lazy } from '../core/lifetimes/lazy.js';
export { type Singleton, singleton } from '../core/lifetimes/singleton.js';
export { TaskContext } from '../core/lifetimes/task-context.js';
export type { Partition } from '../core/partition.js';
export type { CsvType, SkippedRecord, SkippedRecords } from '../core/protocol/files.js';
export type { SkippedRow, SkippedRows } from '../core/protocol/rows.js';
export type { TaskMetrics } from '../core/protocol/task.js';
export { HashPartitioner, type Partitioner } from '../core/routing.js';
export type { RowPlace } from '../core/row-place.js';
export { type SerializableHooks, serializable } from '../core/sharing/serializable.js';
export { transient } from '../core/sharing/transient.js';
export type { Sink, Source, SourceBatch } from './connect/contracts.js';
export type {
  ConsoleEvent,
  ContextEvents,
  Cost,
  JobEndEvent,
  JobStartEvent,
  ResumeEvent,
  ResumeOutcome,
  StageEndEvent,
  StageStartEvent,
  TaskEndEvent,
  TaskEndReason,
  TaskStartEvent,
  WarningEvent,
} from './events.js';
export type {
  BinaryFilesOptions,
  CsvOptions,
  CsvRow,
  CsvSchema,
  DamageOptions,
  FilePath,
  InputPath,
  JsonFileOptions,
  JsonLinesOptions,
  ListedFile,
  ObjectFileOptions,
  ParquetOptions,
  ParquetSchema,
  ParquetType,
  ReadOptions,
  SaveCsvOptions,
  SaveOptions,
  SaveParquetOptions,
  TableOptions,
  TextFileOptions,
  Where,
  WhereValue,
} from './files/index.js';
export type { Partitioning } from './lineage/partitioning.js';
export type { ContextOptions, Prices } from './options.js';
export { Context } from './rdd/context.js';
export { type Partitions, RangePartitioner } from './rdd/partitioners.js';
export { type FileRDD, RDD, type SkippingRDD } from './rdd/rdd.js';
export type {
  ActionOptions,
  CallbackOptions,
  ExplicitOrdering,
  Ordering,
  Pair,
  PartitionsOptions,
  PipeOptions,
  SkipOptions,
  Stats,
} from './rdd/types.js';
export type { DStream } from './streaming/dstream.js';
export { type IterableStreamOptions, StreamingContext, type StreamingOptions } from './streaming/streaming-context.js';
