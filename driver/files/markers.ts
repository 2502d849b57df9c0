/** Written last, when an output is whole. */
export const SUCCESS_MARKER = '_SUCCESS';

/** The lease of an output, which lies in it while a save changes it. */
export const INCOMPLETE_MARKER = '_INCOMPLETE';

/** Starts the name of a folder on S3 with copies of the files that a save replaces. */
export const BACKUP_PREFIX = '_replaced-';

/** Hadoop marks a folder with an empty file beside it. */
export const isFolderMarker = (name: string) => name.endsWith('_$folder$');

/** Whether readers pass over a file, by its names from the table down, with `/` between them. */
export const isHiddenPath = (path: string) => /(^|\/)[_.]/.test(path);
