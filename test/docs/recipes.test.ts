// Runs each recipe of docs/aws-data.md on made-up files in its service's layout.
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { lambdaRdd, scriptProject } from '../support/command.js';
import { localFolder } from '../support/files.js';
import { blocksOf, proseOf } from './pages.js';

const PAGE = 'docs/aws-data.md';
const lines = (...texts) => gzipSync(`${texts.join('\n')}\n`);
const logsOf = service => `AWSLogs/111122223333/${service}/eu-west-1/2026/01/31`;
const day = '2026-01-31T00:00:00.000Z';
const balanced = more =>
  `https 2026-01-31T00:00:00.000000Z app/web/1 192.0.2.1:5 10.0.0.1:80 0.0 0.1 0.0 200 200 3 5 "GET https://a.test/ HTTP/1.1" "A (X11; \\"b\\")" - - "-"${more}`;
const request = { time: day, status: '200', request: 'GET https://a.test/ HTTP/1.1', userAgent: 'A (X11; "b")' };

const SAMPLES = {
  CloudTrail: [
    {
      [`${logsOf('CloudTrail')}/a.json.gz`]: gzipSync(
        '{"Records":[{"eventName":"GetObject"},{"eventName":"ConsoleLogin"}]}',
      ),
      [`${logsOf('CloudTrail-Digest')}/a.json.gz`]: gzipSync('{"logFiles":[]}'),
    },
    [{ eventName: 'ConsoleLogin' }],
  ],
  Firehose: [
    { '2026/01/31/10/stream-1': '{"n":1}{"n":2}', '2026/01/31/11/stream-2.gz': gzipSync('{"n":3}') },
    [{ n: 1 }, { n: 2 }, { n: 3 }],
  ],
  CloudFront: [
    {
      'E1.2026-01-31-10.ab.gz': lines(
        '#Version: 1.0',
        '#Fields: date time cs-uri-stem sc-status cs(User-Agent)',
        '2026-01-31\t10:00:00\t/a\t404\tA%20(X11;%20b)',
      ),
    },
    [{ date: day, 'cs-uri-stem': '/a', 'sc-status': 404 }],
  ],
  'Load balancers': [
    {
      [`${logsOf('elasticloadbalancing')}/a.log.gz`]: lines(balanced(''), balanced(' TID_1')),
      'AWSLogs/111122223333/ELBAccessLogTestFile': 'Enabled',
    },
    [request, request],
  ],
  'VPC flow logs': [
    {
      [`${logsOf('vpcflowlogs')}/a.log.gz`]: lines(
        'version srcaddr dstport bytes action log-status',
        '2 - - - - NODATA',
        '2 192.0.2.1 22 40 REJECT OK',
        '2 192.0.2.2 80 9 ACCEPT OK',
      ),
    },
    [{ from: '192.0.2.1', port: 22, bytes: 40 }],
  ],
  'S3 Inventory': [
    {
      'my-bucket/daily/2026-01-31T01-00Z/manifest.json': JSON.stringify(
        { fileSchema: 'Bucket, Key, Size', files: [{ key: 'my-bucket/daily/data/new.csv.gz' }] },
        null,
        2,
      ),
      'my-bucket/daily/data/new.csv.gz': lines('"my-bucket","a+b%2Bc","7"'),
      'my-bucket/daily/data/old.csv.gz': lines('"my-bucket","gone","1"'),
    },
    [{ key: 'a b+c', sizeBytes: 7 }],
  ],
  Athena: [
    { 'q1.csv': '"shop","total"\n"a","1.5"\n"b",\n', 'q1.csv.metadata': Buffer.from([10, 4, 0, 18, 1]) },
    [
      { shop: 'a', total: 1.5 },
      { shop: 'b', total: null },
    ],
  ],
  Redshift: [
    {
      '0000_part_00': '1|a\\|b\\\nc|2026-01-31 00:00:00\n',
      '0001_part_00': '',
      '0002_part_00': '2||2026-01-31 00:00:00\n',
      manifest: '{"entries":[]}',
    },
    [
      { id: 1, note: 'a|b\nc', at: day },
      { id: 2, note: null, at: day },
    ],
  ],
};

const titles = [...proseOf(PAGE).matchAll(/^## (.*)/gm)].map(([, title]) => title);
const recipes = blocksOf(PAGE, /^ts recipe$/).map(({ code }, at) => [titles[at], code]);

test('each recipe has a sample', () => {
  expect(recipes.map(([title]) => title)).toEqual(Object.keys(SAMPLES));
});

test.each(recipes)('the recipe for %s gives its rows, with no warning', async (title, code) => {
  const [files, rows] = SAMPLES[title];
  const root = (await localFolder(files)).path();
  const script = `import { Context } from 'lambda-rdd';
    const [sc, root] = [new Context({ concurrency: 1, progress: false }), ${JSON.stringify(root)}];
    ${code}
    console.log(JSON.stringify(await rows.collect()));`;
  const { stdout, stderr } = await lambdaRdd(['run', 'recipe.ts'], { cwd: scriptProject({ 'recipe.ts': script }) });
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual(rows);
});
