import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { eventsOf, sharedContext } from '../support/context.js';
import { failureOf, localFile, localFolder } from '../support/files.js';

const sc = sharedContext();
const errorOf = async (bytes, options) =>
  (await failureOf(sc.textFile(await localFile(bytes), options).count())).message;

test.each([
  'Größe: 5 m³, „Gruß“ – für Öl und Bär',
  'L’été à Noël\u00a0: «\u00a0un café\u00a0», où sont les œufs… ça coûte 3\u00a0€',
  '¿Año? ¡Sí! Peña, nº 5, 1ª planta',
  'São João, informações, maçã',
  'Però è così, più città',
  'Søren på Ærø, blåbær; pääkaupunki, työ, Åbo',
  '“Fine” – it’s £5, ±2 °C, ½ off, Acme™ © Zoë',
  'JOSÉ\r',
  'Ce qu’a dit l’élève à\u00a0« Èze », §§ 2',
  `Škoda ${'für Bär '.repeat(25)}.`,
])('Western text is read as windows-1252, with one warning: %s', async text => {
  const warnings = eventsOf(sc, 'warning');
  const bytes = iconv.encode(`${text}\n`, 'windows-1252');
  const folder = await localFolder({ a: bytes, b: bytes, c: text });
  expect(await sc.textFile(folder.path(), { partitions: 3 }).collect()).toEqual(Array(3).fill(text.trim()));
  expect(warnings).toEqual([{ code: 'ENCODING_GUESSED', message: expect.stringContaining('windows-1252') }]);
});

test('accents that come late are found by every split, and in JSON too', async () => {
  const warnings = eventsOf(sc, 'warning');
  const filler = '"plain"\n'.repeat(30_000);
  const path = await localFile(Buffer.from(`${filler}"Zürich"\n${filler}"Málaga"\n`, 'latin1'));
  const rows = sc.jsonLines(path, { partitions: 3 }).filter(row => row !== 'plain');
  expect(await rows.collect()).toEqual(['Zürich', 'Málaga']);
  expect(await sc.jsonFile(await localFile(Buffer.from('["Zürich","Málaga"]', 'latin1'))).collect()).toEqual([
    'Zürich',
    'Málaga',
  ]);
  expect(warnings).toHaveLength(2);
});

test.each([
  ['windows-1250', 'Łódź, Gdańsk'],
  ['windows-1250', 'Dvořák, Plzeň'],
  ['windows-1250', 'Kraków, Rzeszów'],
  ['windows-1250', `Győr${', Pécs'.repeat(60)}`],
  ['windows-1250', 'Győr, Pécs'],
  ['windows-1250', 'Petrović, Čakovec'],
  ['windows-1251', 'Иван, Москва'],
  ['windows-1253', 'Αθήνα, Ελλάδα'],
  ['windows-1254', 'Eskişehir, Ağrı'],
  ['windows-1257', 'Rīga, Liepāja, Cēsis, Ķekava'],
  ['macintosh', 'Zürich, Málaga, café'],
  ['macintosh', 'España, García'],
  ['macintosh', 'Å â¤œyes'],
  ['cp850', 'Köln, Gävle, café'],
  ['shift_jis', '東京,とうきょう'],
  ['gbk', '北京,上海,深圳'],
  ['euc-kr', '서울,부산'],
])('%s is refused, and among the likeliest names: %s', async (encoding, text) => {
  expect(await errorOf(iconv.encode(`a\r\n${text}\r\n`, encoding))).toContain(`{ encoding: '${encoding}' }`);
});

test.each([
  ['a stray byte', Buffer.concat([Buffer.from('Zürich\r\nMálaga\r\n'), Buffer.from('caf\xe9\r\n', 'latin1')])],
  ['a character that is cut short', Buffer.from('Zürich\r\ncafé').subarray(0, -1)],
  ['a byte-order mark', Buffer.from('\xef\xbb\xbfZ\xfcrich\r\nM\xe1laga\r\n', 'latin1')],
])('UTF-8 with %s is refused as damaged', async (_, bytes) => {
  expect(await errorOf(bytes)).toMatch(/not valid utf-8.*damaged/);
});

test.each(['windows-1252', 'cp1252', 'shift_jis'])('advice never repeats the encoding %s', async encoding => {
  const advice = await errorOf(iconv.encode('ça, Åse\nfaç ade\n', 'macintosh'), { encoding });
  expect(advice).toContain("{ encoding: 'macintosh' }");
  expect(advice).not.toContain(`{ encoding: '${encoding.replace('cp', 'windows-')}' }`);
});

test.each(['it\xe2\x80\r\n', '5 \xe2\x82\n', 'JOS\xc3\r\n'])(
  'UTF-8 that was cut inside a character is refused: %j',
  async text => {
    expect(await errorOf(Buffer.from(text, 'latin1'))).toContain('damaged');
  },
);

test('a few bytes with a NUL among them are not taken for Western text', async () => {
  expect(await errorOf(Buffer.from([0x89, 0xff, 0, 1]))).toContain('not valid utf-8');
});
