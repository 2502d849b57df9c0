import type { Template } from '../../../core/protocol/code.js';

/** The words in some code that may name variables of the environment. */
export interface VariableNames {
  ofProject: ReadonlySet<string>;
  ofPackages: ReadonlySet<string>;
}

/** Variables of which a task would want the executor's value. */
export const OWN_VARIABLE = /^(?:AWS_|LAMBDA_|NODE_OPTIONS$|PATH$|HOME$|TMPDIR$)/;

/** Packages look at the terminal, the machine and the tool that runs them, and do as well without. */
const AMBIENT =
  /^(?:NODE|NPM|YARN|PNPM|VITE|JEST|TSX?_|XDG_|LC_|LANG|TERM|GITHUB_|GIT_|SSL_|SSH_|VSCODE|LD_|PYTHON|HOST)|COLOR|PROXY|DEBUG|TTY|^(?:CI|TZ|OS|USER|USERNAME|USERPROFILE|LOGNAME|PWD|OLDPWD|INIT_CWD|SHELL|SHLVL|EDITOR|VISUAL|PAGER|DISPLAY|COLUMNS|LINES|TE?MP|(?:LOCAL)?APPDATA|COMSPEC|PATHEXT|SYSTEMROOT|TEST|MODE|DEV|PROD|SSR|BASE_URL|_)$/i;

const NAME = /\benv\??\.([\w$]+)|\b([A-Z][A-Z0-9_]+)\b/g;

/** A project may list its variables in one file and read them in another, as with a schema. */
export function variableNamesIn(code: string, isOfProject: boolean): string[] {
  if (!isOfProject && !code.includes('process.env')) return [];
  return [...new Set(Array.from(code.matchAll(NAME), ([, member, word]) => member ?? word))];
}

/** Those that the driver has, and that tasks aren't given. */
export function withheldVariables(
  { ofProject, ofPackages }: VariableNames,
  templates: readonly Template[],
  given: Readonly<Record<string, string>>,
): string[] {
  const ofCallbacks = templates.flatMap(({ source }) => (source.includes('env') ? variableNamesIn(source, true) : []));
  const names = new Set([...ofProject, ...ofCallbacks, ...[...ofPackages].filter(name => !AMBIENT.test(name))]);
  return [...names].filter(
    name => typeof process.env[name] === 'string' && !(name in given) && !OWN_VARIABLE.test(name),
  );
}
