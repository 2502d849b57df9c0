// How a new user would use each package. `head` is the script's top level. `imported` names only its imports, and
// `captured` something that the script has built. Both get the text of a row, and must give what they give on the driver.
// `refused` is a callback that can't work as it is, and `mended` the same after following the error's remedy.

export const PACKAGES = {
  sharp: {
    head: `import sharp from 'sharp';
      const png = await sharp({ create: { width: 40, height: 20, channels: 3, background: 'red' } }).png().toBuffer();`,
    imported: `async row => (await sharp({ create: { width: row.length, height: 2, channels: 3, background: 'blue' } }).raw().toBuffer()).length`,
    captured: `async row => (await sharp(png).resize(row.length).webp().toBuffer({ resolveWithObject: true })).info.width`,
  },
  '@node-rs/xxhash': {
    head: `import xxhash from '@node-rs/xxhash'; const { xxh64 } = xxhash;`,
    imported: 'row => xxhash.xxh32(row)',
    captured: 'row => xxh64(row)',
  },
  '@duckdb/node-api': {
    head: `import { DuckDBInstance } from '@duckdb/node-api';
      const connection = singleton(async () => (await DuckDBInstance.create(':memory:')).connect());`,
    imported: `async row => (await (await (await DuckDBInstance.create(':memory:')).connect()).runAndReadAll('select 6 * 7')).getRows()`,
    captured: `async row => (await (await connection.get()).runAndReadAll('select upper($1)', [row])).getRows()`,
  },
  'fast-geoip': {
    head: `import geoip from 'fast-geoip'; const { lookup } = geoip;`,
    imported: `async row => (await geoip.lookup('81.2.69.' + row.length)).country`,
    captured: `async row => (await lookup('8.8.8.' + row.length)).country`,
  },
  tiktoken: {
    head: `import { get_encoding } from 'tiktoken';
      const encoder = get_encoding('gpt2'), shared = singleton(() => get_encoding('gpt2'));`,
    imported: `row => get_encoding('gpt2').encode(row)`,
    refused: 'row => encoder.encode(row)',
    mended: 'row => shared.get().encode(row)',
  },
  'sql.js': {
    head: `import init from 'sql.js';
      const db = new (await init()).Database(), shared = singleton(async () => new (await init()).Database());`,
    imported: `async row => new (await init()).Database().exec('select length(?)', [row])[0].values`,
    refused: `row => db.exec('select 1')`,
    mended: `async row => (await shared.get()).exec('select upper(?)', [row])[0].values`,
  },
  jsdom: {
    head: `import { JSDOM } from 'jsdom'; const parse = html => new JSDOM(html).window;`,
    imported: `row => new JSDOM('<p>' + row).window.document.querySelector('p').textContent`,
    captured: `row => { const window = parse('<div>' + row); return window.getComputedStyle(window.document.querySelector('div')).display }`,
  },
  'lru-cache': {
    head: `import { LRUCache } from 'lru-cache';
      const cache = new LRUCache({ max: 3 }); cache.set('old', 1).set('new', 2);`,
    imported: 'row => new LRUCache({ max: 1 }).set(row, 1).size',
    captured: `row => [cache.get('old'), [...cache.set(row, 3).keys()]]`,
  },
  dayjs: {
    head: `import dayjs from 'dayjs'; import 'dayjs/locale/de.js'; const start = dayjs('2024-03-04T12:00:00Z');`,
    imported: `row => dayjs('2024-03-15').locale('de').format('MMMM')`,
    captured: `row => start.add(row.length, 'day').toISOString()`,
  },
  zod: {
    head: `import * as z from 'zod'; const schema = z.object({ id: z.number() });`,
    imported: 'row => z.number().safeParse(row)',
    captured: 'row => schema.safeParse({ id: row })',
    view: '({ error }) => [error instanceof z.ZodError, error instanceof Error, error.message, error.flatten()]',
  },
  'class-validator': {
    head: `import { isEmail, validateSync } from 'class-validator'; const options = { forbidUnknownValues: false };`,
    imported: 'row => isEmail(row)',
    captured: 'row => validateSync({ row }, options)',
  },
  'class-transformer': {
    head: `import { plainToInstance, instanceToPlain } from 'class-transformer'; class Word { shout() { return this.text + '!' } }`,
    imported: 'row => instanceToPlain({ row })',
    captured: 'row => plainToInstance(Word, { text: row }).shout()',
  },
  'reflect-metadata': {
    head: `import 'reflect-metadata'; const key = Symbol('key');`,
    imported: `row => typeof Reflect.getMetadata`,
    captured:
      'row => { const target = {}; Reflect.defineMetadata(key, row, target); return Reflect.getMetadata(key, target) }',
  },
  pdfkit: {
    head: `import PDFDocument from 'pdfkit'; const font = 'Times-Bold';`,
    imported: 'row => new PDFDocument().widthOfString(row)',
    captured: 'row => new PDFDocument().font(font).widthOfString(row)',
  },
  bcrypt: {
    head: `import bcrypt from 'bcrypt'; const salt = bcrypt.genSaltSync(4);`,
    imported: 'async row => bcrypt.compare(row, await bcrypt.hash(row, 4))',
    captured: 'row => bcrypt.hashSync(row, salt)',
  },
  esbuild: {
    head: `import { transform } from 'esbuild'; const options = { minify: true };`,
    imported: `async row => (await transform('let a: string = ' + JSON.stringify(row), { loader: 'ts' })).code`,
    captured: `async row => (await transform('f( 1 + 2 )', options)).code`,
  },
  cheerio: {
    head: `import * as cheerio from 'cheerio'; const $ = cheerio.load('<ul><li>a<li>b</ul>');`,
    imported: `row => cheerio.load('<b>' + row + '</b>')('b').text()`,
    captured: `row => $('li').last().text() + row`,
  },
  marked: {
    head: `import { Marked, marked } from 'marked'; const own = new Marked({ breaks: true });`,
    imported: `row => marked.parse('# ' + row)`,
    captured: `row => own.parse(row + '\\n' + row)`,
  },
  'js-yaml': {
    head: `import * as yaml from 'js-yaml'; const base = yaml.load('day: 2024-03-04\\nlist: [1, 2]');`,
    imported: `row => yaml.load('text: ' + row)`,
    captured: 'row => yaml.dump({ ...base, row })',
  },
  ajv: {
    head: `import Ajv from 'ajv'; const validate = new Ajv().compile({ type: 'string', maxLength: 5 });`,
    imported: `row => new Ajv().validate({ type: 'number' }, row)`,
    captured: 'row => [validate(row), validate.errors]',
  },
  uuid: {
    head: `import { v4, v5, validate } from 'uuid'; const space = v4();`,
    imported: 'row => validate(v4())',
    captured: 'row => v5(row, space)',
  },
  'moment-timezone': {
    head: `import moment from 'moment-timezone'; const start = moment.tz('2024-03-30 12:00', 'Europe/Paris');`,
    imported: `row => moment.tz(0, 'Asia/Tokyo').format()`,
    captured: `row => start.clone().add(row.length, 'days').format()`,
  },
  luxon: {
    head: `import { DateTime } from 'luxon'; const start = DateTime.fromISO('2024-03-04', { zone: 'Asia/Tokyo', locale: 'fr' });
      start.toFormat('MMMM');`,
    imported: `row => DateTime.fromMillis(row.length, { zone: 'utc' })`,
    captured: 'row => start.plus({ months: row.length })',
    view: `time => time.toFormat('d MMMM y ZZ')`,
  },
  lodash: {
    head: `import _ from 'lodash'; const greet = _.template('Hi <%= name %>'), slow = _.memoize(text => text.length);`,
    imported: 'row => _.countBy(row)',
    captured: 'row => [greet({ name: row }), slow(row)]',
  },
  ramda: {
    head: `import * as R from 'ramda'; const initials = R.pipe(R.split(' '), R.map(R.head), R.join(''));`,
    imported: 'row => R.uniq([...row])',
    captured: 'row => initials(row)',
  },
  immutable: {
    head: `import { List, Map, Range } from 'immutable'; const base = Map(Range(0, 50).map(n => ['k' + n, n]));`,
    imported: 'row => Map({ row, letters: List([...row]) })',
    captured: `row => base.set('row', row)`,
    view: `map => [Map.isMap(map), map.set('more', 1).toJS(), map.get('k7')]`,
  },
  'big.js': {
    head: `import Big from 'big.js'; const rate = new Big('0.1');`,
    imported: 'row => new Big(row.length).div(3)',
    captured: 'row => rate.times(row.length)',
    view: 'big => big.plus(1).toString()',
  },
  'decimal.js': {
    head: `import Decimal from 'decimal.js'; const rate = new Decimal('0.1');`,
    imported: 'row => new Decimal(row.length).sqrt()',
    captured: 'row => rate.pow(row.length)',
    view: 'decimal => decimal.plus(1).toString()',
  },
  'fast-xml-parser': {
    head: `import { XMLParser } from 'fast-xml-parser'; const parser = new XMLParser({ ignoreAttributes: false });`,
    imported: `row => new XMLParser().parse('<a>' + row + '</a>')`,
    captured: `row => parser.parse('<a b="1">' + row + '</a>')`,
  },
  papaparse: {
    head: `import Papa from 'papaparse'; const options = { delimiter: ' ' };`,
    imported: 'row => Papa.unparse([[row, 1]])',
    captured: 'row => Papa.parse(row, options).data',
  },
  handlebars: {
    head: `import Handlebars from 'handlebars'; const page = Handlebars.compile('<p>{{row}}</p>');`,
    imported: `row => Handlebars.compile('{{#if row}}{{row}}{{/if}}')({ row })`,
    captured: 'row => page({ row })',
  },
  'ua-parser-js': {
    head: `import { UAParser } from 'ua-parser-js'; const parser = new UAParser();`,
    imported: `row => UAParser('Mozilla/5.0 Firefox/' + row.length + '.0').browser.version`,
    captured: `row => parser.setUA('Mozilla/5.0 Chrome/' + row.length + '.0').getBrowser().name`,
  },
  'libphonenumber-js': {
    head: `import parse from 'libphonenumber-js'; const number = parse('+442079460958');`,
    imported: `row => parse('+1213373425' + row.length % 10).formatNational()`,
    captured: 'row => number.formatInternational()',
  },
  validator: {
    head: `import validator from 'validator'; const { isEmail } = validator;`,
    imported: 'row => validator.isAlpha(row)',
    captured: `row => isEmail(row + '@example.com')`,
  },
  semver: {
    head: `import semver from 'semver'; const range = new semver.Range('>=6 <20');`,
    imported: `row => semver.parse(row.length + '.0.0').inc('minor').version`,
    captured: `row => range.test(row.length + '.0.0')`,
  },
  minimatch: {
    head: `import { Minimatch, minimatch } from 'minimatch'; const pattern = new Minimatch('**/h*o');`,
    imported: `row => minimatch(row, '* *')`,
    captured: `row => pattern.match('a/b/' + row)`,
  },
  'fuse.js': {
    head: `import Fuse from 'fuse.js'; const index = new Fuse(['hullo', 'wide world']);`,
    imported: `row => new Fuse([row]).search('hel').length`,
    captured: 'row => index.search(row).map(({ item }) => item)',
  },
  'hash-wasm': {
    head: `import { createMD5, sha1 } from 'hash-wasm'; const md5 = await createMD5(), shared = singleton(createMD5);`,
    imported: 'row => sha1(row)',
    refused: 'row => md5.init().update(row).digest()',
    mended: 'async row => (await shared.get()).init().update(row).digest()',
  },
  figlet: {
    head: `import figlet from 'figlet'; const options = { font: 'Ghost' };`,
    imported: 'row => figlet.textSync(row)',
    captured: 'row => figlet.text(row, options)',
  },
  piscina: {
    files: {
      'worker.js': `import semver from 'semver'; export default text => semver.coerce(text.length).version;`,
      'pool.js': `import Piscina from 'piscina';
        export const pool = new Piscina({ filename: new URL('./worker.js', import.meta.url).href, maxThreads: 1 });`,
    },
    head: `import { pool } from './pool.js'; const local = pool;`,
    imported: 'row => pool.run(row)',
    captured: 'row => local.run(row)',
  },
  graphql: {
    head: `import { buildSchema, graphqlSync, parse, print } from 'graphql'; const schema = buildSchema('type Query { text: String }');`,
    imported: `row => print(parse('{ a }'))`,
    captured: `row => graphqlSync({ schema, source: '{ text }', rootValue: { text: row } }).data.text`,
  },
  protobufjs: {
    head: `import protobuf from 'protobufjs';
      const Note = protobuf.parse('syntax = "proto3"; message Note { string text = 1; }').root.lookupType('Note');`,
    imported: `row => [...protobuf.Writer.create().string(row).finish()]`,
    captured: 'row => Note.decode(Note.encode({ text: row }).finish()).text',
  },
  msgpackr: {
    head: `import { isNativeAccelerationEnabled, pack, unpack } from 'msgpackr'; const packed = pack({ a: 1 });`,
    imported: 'row => [unpack(pack({ row })), isNativeAccelerationEnabled]',
    captured: 'row => unpack(packed)',
  },
  'mime-types': {
    head: `import mime from 'mime-types'; const { lookup } = mime;`,
    imported: `row => mime.extension('image/png')`,
    captured: `row => lookup(row + '.json')`,
  },
  joi: {
    head: `import Joi from 'joi'; const schema = Joi.string().max(5);`,
    imported: 'row => Joi.number().validate(row).error',
    captured: 'row => schema.min(6).validate(row).error',
    view: 'error => [error instanceof Error, error.message, error.details]',
  },
  'p-limit': {
    head: `import pLimit from 'p-limit'; const limit = pLimit(2);`,
    imported: 'row => pLimit(1)(async () => row)',
    captured: 'row => Promise.all([...row].map(letter => limit(async () => letter.toUpperCase())))',
  },
  chalk: {
    head: `import { Chalk } from 'chalk'; const paint = new Chalk({ level: 1 }).red.bold;`,
    imported: 'row => new Chalk({ level: 1 }).blue(row)',
    captured: 'row => paint(row)',
  },
};

/**
 * A driver that prints, for each callback, whether tasks gave the driver's own results, and then the warnings. With
 * `hidden`, that folder has another name for as long as tasks run.
 */
export function scriptFor({ head, view = 'result => result', files: _, ...callbacks }, hidden = '') {
  return `
    import { renameSync } from 'node:fs';
    import { inspect, isDeepStrictEqual } from 'node:util';
    import { Context, singleton } from 'lambda-rdd';
    ${head}
    const sc = new Context({ concurrency: 1, progress: false, maxAttempts: 1 });
    const [outcome, rows, hidden] = [{ warnings: [] }, ['hello', 'wide world'], ${JSON.stringify(hidden)}];
    sc.on('warning', ({ message }) => outcome.warnings.push(message));
    if (hidden) {
      sc.on('taskStart', () => renameSync(hidden, hidden + '-away'));
      sc.on('taskEnd', () => renameSync(hidden + '-away', hidden));
    }
    const view = ${view};
    for (const [name, callback] of [${Object.entries(callbacks).map(([name, text]) => `['${name}', ${text}]`)}]) {
      outcome[name] = await sc.parallelize(rows, 1).map(callback).collect().then(async results => {
        const expected = [];
        for (const row of rows) expected.push(view(await callback(row)));
        return isDeepStrictEqual(results.map(view), expected) || inspect([results.map(view), expected], { depth: 5 });
      }, error => error.code + ': ' + error.message);
    }
    await sc.stop();
    process.stdout.write(JSON.stringify(outcome), () => process.exit());`;
}

/** What that driver must print. */
export function expectedOf({ captured }, expect) {
  const otherwise = { refused: expect.stringMatching(/^NOT_SERIALIZABLE: .*singleton\(/s), mended: true };
  return { imported: true, ...(captured ? { captured: true } : otherwise), warnings: [] };
}
