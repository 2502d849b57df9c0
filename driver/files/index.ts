export type { FileHost } from './host.js';
export type { FileInput, InputPath, InputPlan } from './input.js';
export type { FileOutput, OpenOutput, SavedJob } from './output.js';
export type { FilePath } from './paths.js';
export * from './readers.js';
export * from './writers.js';
