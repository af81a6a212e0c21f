import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { entityOf } from '../../src/domain/recall/memory.js';
import { BaseIndex } from '../../src/recall/base-index.js';
import { chunksOf } from '../../src/recall/chunking.js';
import { KeywordIndex } from '../../src/recall/keyword-index.js';
import { fuseRankings } from '../../src/recall/ranking.js';
import { quantize, VectorIndex } from '../../src/recall/vector-index.js';

const all = (count) => new Uint8Array(count).fill(1);

function rank(texts, query) {
  const index = new KeywordIndex();
  for (const text of texts) index.add(text);
  return index.search(query, all(texts.length), 10);
}

describe('keywords', () => {
  const CASES = [
    ['退款', '顾客可以在三十天内申请退款。'],
    ['猫', '我的猫很可爱'],
    ['返品', '商品の返品は三十日以内です'],
    ['ｶﾞｲﾄﾞ', 'ユーザーガイドを読む'],
    ['환불', '환불은 영수증이 필요합니다'],
    ['คืนเงิน', 'ลูกค้าสามารถขอคืนเงินได้ภายในสามสิบวัน'],
    ['น้ำ', 'ฉันชอบดื่มน้ำทุกเช้า'],
    ['CREME brulee', 'La crème brûlée est servie'],
    ['re\u0301sume\u0301', 'Send a résumé'],
    ['strasse', 'Die Straße ist gesperrt'],
    ['lodz', 'Biuro Łódź'],
    ['istanbul', 'İSTANBUL şubesi'],
    ['οδοσ', 'Η οδός'],
    ['ВОЗВРАТ', 'Возврат товара'],
    ['كتاب', 'هذا كِتَاب جديد'],
    ['वापसी', 'धन वापसी की नीति'],
    ['policies', 'Our policy'],
    ['box', 'Two boxes'],
    ['iphone', '新しいiPhoneを買う'],
  ];

  test.each(CASES)('%s finds "%s" first', async (query, text) => {
    const texts = CASES.map(([, other]) => other);
    expect(texts[(await rank(texts, query))[0]?.slot]).toBe(text);
  });

  test('marks that are part of a spelling are kept, and a part of a word is no match', async () => {
    expect(await rank(['バス'], 'パス')).toEqual([]);
    expect(await rank(['काम'], 'कम')).toEqual([]);
    expect(await rank(['refund'], 'fund ?!')).toEqual([]);
  });

  test("the scores are BM25's", async () => {
    const text = fc.array(fc.constantFrom('ant', 'bee', 'cat', 'dog', 'eel'), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(fc.array(text, { minLength: 1, maxLength: 10 }), text, async (texts, query) => {
      const average = texts.flat().length / texts.length;
      const scoreOf = (words) =>
        [...new Set(query)].reduce((sum, term) => {
          const count = words.filter((word) => word === term).length;
          const holders = texts.filter((other) => other.includes(term)).length;
          const rarity = Math.log(1 + (texts.length - holders + 0.5) / (holders + 0.5));
          return sum + (rarity * count * 2.2) / (count + 1.2 * (0.25 + (0.75 * words.length) / average));
        }, 0);
      const expected = texts
        .map(scoreOf)
        .filter(Boolean)
        .sort((a, b) => b - a);
      const ranked = await rank(
        texts.map((words) => words.join(' ')),
        query.join(' '),
      );
      expect(ranked.map(({ score }) => score)).toEqual(expected.map((score) => expect.closeTo(score, 4)));
      for (const { slot, score } of ranked) expect(score).toBeCloseTo(scoreOf(texts[slot]), 4);
    });
    await fc.assert(property, { seed: 7, numRuns: 50 });
  });
});

describe('vectors', () => {
  let seed = 7;
  const noise = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647 - 0.5;
  };

  test('the score is the cosine, whatever the lengths', async () => {
    const index = new VectorIndex(2);
    for (const vector of [
      [0, 0],
      [30, 40],
      [0.001, 0],
      [-1, 0],
    ])
      index.add(quantize(vector));
    expect(await index.search(quantize([5, 0]), all(4), 10)).toEqual([
      { slot: 2, score: 1 },
      { slot: 1, score: expect.closeTo(0.6, 2) },
    ]);
  });

  test.each([0, 1])(
    'a shortlist of an eighth finds nearly all that a full comparison does, with vectors centred on %d',
    async (centre) => {
      const topics = Array.from({ length: 40 }, () => Array.from({ length: 200 }, noise));
      const near = (topic) => quantize(topic.map((value) => centre + value + 1.5 * noise()));
      const [full, short] = [new VectorIndex(200), new VectorIndex(200, 200 * 250)];
      for (let slot = 0; slot < 2_000; slot++) {
        const vector = near(topics[slot % 40]);
        for (const index of [full, short]) index.add(vector);
      }
      const slotsOf = async (index, query) => (await index.search(query, all(2_000), 5)).map(({ slot }) => slot);
      let kept = 0;
      for (const query of topics.map(near)) {
        const wanted = await slotsOf(full, query);
        kept += (await slotsOf(short, query)).filter((slot) => wanted.includes(slot)).length;
      }
      expect(kept / (40 * 5)).toBeGreaterThan(0.95);
    },
  );

  test('a good place in both rankings beats first place in one', () => {
    const ranking = (...slots) => slots.map((slot) => ({ slot, score: 1 }));
    expect(fuseRankings([ranking(1, 2), ranking(3, 2)]).map(({ slot }) => slot)).toEqual([2, 1, 3]);
  });
});

describe("a base's index", () => {
  /** Stands for the rows of one base, and answers with no wait, so only the index itself can let the event loop turn. */
  function shelf(texts) {
    const read = [];
    const index = new BaseIndex({
      datasources: { ready: async () => [{ _id: 'source' }] },
      chunks: {
        stamps: () => texts.map((_text, at) => ({ stamp: String(at), datasourceId: 'source' })),
        byStamps: async (_base, stamps) => {
          read.push(...stamps);
          return stamps.map((stamp) => ({ _id: stamp, stamp, text: texts[stamp], metadata: '{}' }));
        },
      },
    });
    const find = async (words, changedAt = new Date()) =>
      (await index.search({ version: 1, changedAt }, { words, limit: 5 })).map(({ id }) => id);
    return { find, read };
  }

  test('lets the event loop turn while it is built', async () => {
    const { find } = shelf(Array.from({ length: 300 }, () => '退款政策 crème '.repeat(500)));
    let hasTurned = false;
    setImmediate(() => {
      hasTurned = true;
    });
    expect(await find('退款')).toHaveLength(5);
    expect(hasTurned).toBe(true);
  });

  test('takes in a change whose writer died before announcing it, once that has settled, and reads nothing twice', async () => {
    const texts = ['old'];
    const { find, read } = shelf(texts);
    await find('old');
    texts.push('new');
    expect(await find('new')).toEqual([]);
    expect(await find('new', new Date(Date.now() - 61_000))).toEqual(['1']);
    expect(read).toEqual(['0', '1']);
  });
});

describe('chunks', () => {
  test('end at a paragraph or a sentence where one is near, whatever the line ends', async () => {
    const text = 'First paragraph, whole.\n\nA first sentence here. A second sentence.';
    const expected = ['First paragraph, whole.', 'A first sentence here.', 'A second sentence.'];
    for (const end of ['\n', '\r\n', '\r']) {
      expect(await chunksOf(text.replaceAll('\n', end), { size: 30, overlap: 0 }, 99)).toEqual(expected);
    }
  });

  test('overlap by whole words', async () => {
    const chunks = await chunksOf('one two three four five six seven', { size: 20, overlap: 8 }, 99);
    expect(chunks).toEqual(['one two three four', 'four five six seven']);
  });

  test('lose nothing, keep to their size and split no character', async () => {
    const unit = fc.constantFrom('a', ' ', '\n', '.', '。', '猫', '😀', '\u0301', 'น้ำ');
    const sizes = [fc.integer({ min: 20, max: 60 }), fc.integer({ min: 0, max: 10 })];
    const property = fc.asyncProperty(fc.string({ unit, size: 'large' }), ...sizes, async (text, size, overlap) => {
      const apart = await chunksOf(text, { size, overlap: 0 }, 9_999);
      expect(apart.join('').replace(/\s/g, '')).toBe(text.replace(/\s/g, ''));
      const chunks = [...apart, ...(await chunksOf(text, { size, overlap }, 9_999))];
      expect(chunks.filter((chunk) => chunk.length > size || !chunk.isWellFormed())).toEqual([]);
    });
    await fc.assert(property, { seed: 7, numRuns: 100 });
  });
});

test("a run's entity is the order's, else the template's, and is never left blank", () => {
  const memory = { stores: ['notes'], entity: 'customer-{{id}}' };
  expect(entityOf(memory, { id: 7 }, undefined)).toBe('customer-7');
  expect(entityOf(memory, {}, 'given')).toBe('given');
  for (const inputs of [{}, { id: ' ' }, { id: null }]) {
    expect(() => entityOf(memory, inputs, undefined)).toThrow('the input "id", which names it, has no value');
  }
  expect(() => entityOf({ stores: ['notes'] }, {}, undefined)).toThrow('none is named');
  expect(() => entityOf(memory, {}, '')).toThrow('1 to 255');
});
