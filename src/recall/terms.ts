/** Scripts whose words are short, and are written together or with their particles. */
const PAIRED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}ー`;
/** Alphabets that are written without spaces. */
const UNSPACED = String.raw`\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;

/** The segmenter's time grows faster than its input, so it is given a few hundred characters at most. */
const RUN = new RegExp(
  String.raw`([${PAIRED}]+)|([${UNSPACED}]{1,500})|(?:(?![${PAIRED}${UNSPACED}])[\p{L}\p{N}\p{M}])+`,
  'gu',
);
const STANDS_ALONE = /[\p{sc=Han}\p{sc=Hangul}]/u;

/** Accents, the optional vowels of Hebrew and Arabic, and what is invisible. Other scripts' marks are part of their spelling. */
const IGNORED =
  /[\u0300-\u036f]|[\u0591-\u05bd\u05c1\u05c2]|[\u064b-\u065f\u0670]|[\u0640\u00ad\u2060]|\u200c|\u200d|[\ufe00-\ufe0f]/g;

/** Letters that Unicode doesn't take apart; and a Thai and a Lao vowel that it does, but the segmenter needs whole. */
const SPELLINGS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ı: 'i',
  ς: 'σ',
  '\u0e4d\u0e32': '\u0e33',
  '\u0ecd\u0eb2': '\u0eb3',
};
const RESPELT = new RegExp(Object.keys(SPELLINGS).join('|'), 'g');

const segmenter = new Intl.Segmenter('und', { granularity: 'word' });

/** What a text is indexed under, and a query is looked up by. */
export function termsOf(text: string): string[] {
  if (!/[\u0080-\uffff]/.test(text)) return (text.toLowerCase().match(/[a-z0-9]+/g) ?? []).map(singular);
  const terms: string[] = [];
  for (const [run, paired, unspaced] of fold(text).matchAll(RUN)) {
    if (paired) terms.push(...pairsOf([...run]));
    else if (unspaced) terms.push(...wordsOf(run));
    else terms.push(singular(run));
  }
  return terms;
}

function fold(text: string): string {
  const bare = text.normalize('NFKD').toLowerCase().replace(IGNORED, '').normalize('NFC');
  return bare.replace(RESPELT, (letter) => SPELLINGS[letter] ?? letter);
}

/** A dictionary splits a name one way in a query and another in a sentence. Overlapping pairs always agree. */
function pairsOf(characters: string[]): string[] {
  const pairs = characters.slice(1).map((character, at) => characters[at] + character);
  return [...pairs, ...characters.filter((character) => pairs.length === 0 || STANDS_ALONE.test(character))];
}

function wordsOf(run: string): string[] {
  return Array.from(segmenter.segment(run)).flatMap(({ segment, isWordLike }) => (isWordLike ? segment : []));
}

/** Only the regular plural, which costs other languages little. */
function singular(word: string): string {
  if (word.length < 4 || !word.endsWith('s') || /[siu]s$/.test(word)) return word;
  if (word.length > 4 && word.endsWith('ies')) return `${word.slice(0, -3)}y`;
  return word.slice(0, /(x|ch|sh|ss)es$/.test(word) ? -2 : -1);
}
