/** Written last, when an output is whole. */
export const SUCCESS_MARKER = '_SUCCESS';

/** Lies in an S3 output while its parts are moved in, which S3 can't do in one step. */
export const INCOMPLETE_MARKER = '_INCOMPLETE';

/** Hadoop marks a folder with an empty file beside it. */
export const isFolderMarker = (name: string) => name.endsWith('_$folder$');
