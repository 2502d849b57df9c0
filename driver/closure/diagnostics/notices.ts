import { existsSync, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { nativePath } from '../../../core/protocol/sent-files.js';
import type { Notice } from '../../../core/protocol/task.js';
import { packageOf, portablePath } from '../homes/packages.js';

interface Warning {
  code: string;
  message: string;
}

/** Packages look for these in passing. For a `.env`, the warning about its variables says more. */
const PROBED = /^(?:package\.json|node_modules|\.env(?:\..*)?)$/;

/** Nothing where the driver lacks the same as the executor. */
export function warningFor(notice: Notice): Warning | undefined {
  const subject = notice.slice(notice.indexOf(':') + 1);
  if (notice.startsWith('state:')) {
    return {
      code: 'DRIVER_STATE_NOT_SENT',
      message:
        `In tasks, ${subject} is not what it is on the driver. Executors load a module or define a class afresh, without ` +
        "the driver's changes, arguments or environment. If tasks need that value, copy it to a local and use the local, or broadcast it.",
    };
  }
  if (notice.startsWith('field:')) {
    const message = `An error is a row, but the functions and live objects in ${subject} were left behind. Read what you need of them in the task.`;
    return { code: 'ERROR_FIELD_NOT_SENT', message };
  }
  if (notice.startsWith('uncut:')) {
    const message = `Some partitions of ${subject} are empty, since it is compressed or has too few row groups to be cut as asked. For more, call repartition().`;
    return { code: 'FEWER_PARTITIONS', message };
  }
  if (notice.startsWith('emptied:')) {
    const message = `Rows whose ${subject} is an empty string went into the folder for null, as in Spark, and will be read as null. To keep them apart, map() them to another value.`;
    return { code: 'EMPTY_FOLDER_VALUE', message };
  }
  if (notice.startsWith('variable:')) {
    if (process.env[subject] === undefined) return undefined;
    return {
      code: 'DRIVER_STATE_NOT_SENT',
      message: `A task read process.env.${subject}, which only the driver has. To send it: new Context({ env: ['${subject}'] }).`,
    };
  }
  // The scheduler gives this hint, since it knows the stage.
  if (notice.startsWith('unspread:')) return undefined;
  const parts = subject.split('\n');
  const missed = { file: missedFile, folder: partlyListed, module: missedModule };
  const path = missed[notice.slice(0, notice.indexOf(':')) as keyof typeof missed](parts);
  if (!path) return undefined;
  const name = portablePath(process.cwd(), path) || '.';
  const what =
    notice.startsWith('folder:') || (notice.startsWith('file:') && packageOf(`${path}/`)) ? `files of ${name}` : name;
  return {
    code: 'FILE_NOT_SENT',
    message: `A task looked for ${what}, which only the driver has. To send it: new Context({ files: [${JSON.stringify(name).replaceAll('"', "'")}] }).`,
  };
}

function partlyListed([folder, count]: string[]): string | undefined {
  const path = nativePath(folder);
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const names = isFolder ? readdirSync(path).filter(name => !name.startsWith('.') && name !== 'node_modules') : [];
  return names.length > Number(count) ? path : undefined;
}

function missedFile([rooted]: string[]): string | undefined {
  const path = nativePath(rooted);
  return existsSync(path) && !PROBED.test(basename(path)) ? (packageOf(path)?.dir ?? path) : undefined;
}

function missedModule([importer, specifier]: string[]): string | undefined {
  try {
    const file = createRequire(nativePath(importer)).resolve(
      specifier.startsWith('/') ? nativePath(specifier) : specifier,
    );
    // A build for the driver's platform would be of no use.
    return file.endsWith('.node') ? undefined : (packageOf(file)?.dir ?? file);
  } catch {
    return undefined;
  }
}
