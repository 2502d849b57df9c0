// What the bytes of a file that is not valid in its encoding look like. Texts here hold one character for each byte.

/** Sequences of UTF-8, but for those that Western text has by chance, such as `É”` and `é »`. */
const UTF8_SIGN =
  /[\xc2-\xc6\xc8\xcc-\xdb][\x80-\xbf]|[\xe0-\xef](?![\xa0\x85][\xab\xbb\x94\xa0\xa4\x80])[\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;
const NOT_IN_1252 = /[\0\x81\x8d\x8f\x90\x9d]/;

/** What other code pages turn into when they are read as windows-1252, and Western languages don't have. */
const FOREIGN_SIGNS = [
  /[ŠšŽžŸýÝþÞðÐƒˆ˜¤¦¨¬¯¸†‡]/,
  // Cyrillic, Greek and the scripts of East Asia.
  /[À-ÿ]{4}|(?<![\p{L}'’])(?!çà|öö|ää|ÄÖÜ|äöü)[À-ÿ]{2,}(?!\p{L})/u,
  /(?!§§)[^\0-\x7f\p{L}\xa0“”„‘’«»…–—•€°]{2}/u,
  // Symbols and capitals inside words.
  /\p{L}[^\0-\x7f\p{L}\xa0\xad’‘´–—·…°®™«»]\p{L}|\p{Ll}[À-ÖØ-Þ]|\p{Ll}[¹¿¡¥¼¾±‚„‹§¢¶]|[£¥¼¾³¹±]\p{Ll}{2}|(?<![mt]|in)(?<=\p{L})³/u,
  /\p{Ll}{2}–[ao]s?(?!\p{L})|\p{Ll}[a-hj-z](?<!qu)’[ao](?!\p{L})/u,
  // Letters where only Central European and Baltic words have them.
  /ç[b-df-np-tv-zei]|ñ(?![aeiouáéíóú])|[ìù]\p{L}|õ(?!e)|ã(?![oesiz]|\P{L}|$)|[iæ]æ(?!\p{L})|\p{L}º\p{L}|(?<![\dnN])º[a-z]{2}|(?<!\p{L})(?!Èze)[èÈ][a-df-z]\p{L}/u,
  /ów\b|zê(?!m|\b)|êb|ûc(?!h)|zû/,
  /[øæ]\p{L}*[áíúì]|[áíúì]\p{L}*[øæ]/u,
];

/** A long Western text may well have a Škoda in it. These read the same in windows-1250, so a few do no harm. */
const SHARED = /^[\0-\x7fŠšŽž†‡•§®™±ÄÖÜÉäöüéç]+$/;
const ACCENTS_PER_SIGN = 50;
/** UTF-8 whose fields were cut to a number of bytes. */
const CUT_UTF8 = /â[€‚„]|^(?:[\0-\x7f]|Ã(?![A-Z]))*$/;

const WESTERN = /[àáâãäåæçèéêëíîïñóôõöøùúûüßÄÅÉÖÜ‘’“”„–—…€£°«»\xa0]/;
/** Each with the characters that are common in its texts. The order settles a tie. */
const CANDIDATES: [name: string, common: RegExp][] = [
  ['utf-8', /./su],
  ['windows-1252', WESTERN],
  ['windows-1250', /[áäăąćčďéęěíîłńňóöőřśşšţťúůüűýźżžČŁŘŚŠŻŽ„“”–€]/],
  ['windows-1254', /[çğıöşüÇİÖŞÜ’]/],
  ['macintosh', WESTERN],
  ['cp850', WESTERN],
  ['windows-1257', /[āąäčēėęģīįķļņõšūųüžŠŽ]/],
  ['shift_jis', /[\u3000-\u30ff\u4e00-\u9fff]/],
  ['euc-kr', /[\uac00-\ud7af]/],
  ['gbk', /[\u3000-\u303f\u4e00-\u9fff\uff01-\uff1f]/],
  ['big5', /[\u3000-\u303f\u4e00-\u9fff\uff01-\uff1f]/],
  ['windows-1251', /[а-яёіїє]|(?<!\p{L})[А-Я]/u],
  ['windows-1253', /[ά-ώ]|(?<!\p{L})[Α-Ω]/u],
  ['koi8-r', /[а-яё]|(?<!\p{L})[А-Я]/u],
  ['windows-1255', /[א-ת]/],
  ['windows-1256', /[\u0621-\u064a]/],
];
const FIRST_OF_OTHER_SCRIPTS = CANDIDATES.findIndex(([name]) => name === 'shift_jis');
const MOST_NAMES = 3;

export function mayBe1252(bytes: string): boolean {
  return !UTF8_SIGN.test(bytes) && !NOT_IN_1252.test(bytes);
}

/** One byte alone may as well be damage, unless the line breaks are those of Windows too. */
export function isPlainlyWestern(bytes: string, as1252: string): boolean {
  const hasEvidence = /[\x80-\xff][^\x80-\xff]*[\x80-\xff]/.test(bytes) || bytes.includes('\r\n');
  const signs = FOREIGN_SIGNS.flatMap(sign => as1252.match(new RegExp(sign, `g${sign.flags}`)) ?? []);
  const accents = as1252.replace(/[\0-\x7f]/g, '').length;
  const areHarmless = signs.length * ACCENTS_PER_SIGN <= accents && signs.every(sign => SHARED.test(sign));
  return hasEvidence && mayBe1252(bytes) && !CUT_UTF8.test(as1252) && areHarmless;
}

/** Best first. `decode` gives nothing for an encoding that is ruled out. */
export function likeliestEncodings(decode: (name: string) => string | undefined): string[] {
  const scores = CANDIDATES.map(([name, common], index) => {
    const text = decode(name) ?? '';
    const count = (pattern: string) => text.match(new RegExp(pattern, 'gsu'))?.length ?? 0;
    const high = count('[^\\0-\\x7f]');
    // Accents stand among plain letters, and the letters of other scripts don't.
    const mixed = count('(?<=[A-Za-z])[^\\0-\\x7f]|[^\\0-\\x7f](?=[A-Za-z])');
    const misplaced =
      index >= FIRST_OF_OTHER_SCRIPTS ? mixed : index > 0 ? count('(?<=\\P{ASCII}{2})\\P{ASCII}') / 2 : 0;
    // UTF-8 that was garbled before it was saved: no other bytes spell this by chance.
    if (index > 0 && /â[€¤]/.test(text)) return { name, score: 2 };
    return { name, score: (count(`(?=[^\\0-\\x7f])(?:${common.source})`) - misplaced) / high };
  });
  const possible = scores.filter(({ score }) => score > 0).sort((a, b) => b.score - a.score);
  return possible.slice(0, MOST_NAMES).map(({ name }) => name);
}
