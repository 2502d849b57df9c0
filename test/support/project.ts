import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** Makes `dir` a user's project with this package installed, and the template's serverless.yml after `edit`. */
export function writeProject(dir, edit = yaml => yaml) {
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(resolve('.'), join(dir, 'node_modules/lambda-rdd'));
  symlinkSync(resolve('node_modules/serverless'), join(dir, 'node_modules/serverless'));
  writeFileSync(join(dir, 'package.json'), '{ "private": true }\n');
  writeFileSync(join(dir, 'serverless.yml'), edit(readFileSync('serverless.yml', 'utf8')));
  return dir;
}

export const templatePath = dir => join(dir, '.serverless/cloudformation-template-update-stack.json');

/** The resources of the template that was last packaged or deployed from `dir`. */
export function resourcesOf(dir) {
  return JSON.parse(readFileSync(templatePath(dir), 'utf8')).Resources;
}
