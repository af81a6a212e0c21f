/* Keywords that take the place of Ajv's own, with the same messages. */
import { _, type Ajv, type CodeKeywordDefinition, str } from 'ajv';
import { compareNumbers, isMultipleOf } from '../json/decimal.js';
import type { JsonNumber } from '../json/exact-number.js';
import { canonicalJson } from '../json/json.js';
import type { StandIns } from './stand-ins.js';

const NUMBER_RULES: [keyword: string, wording: string, fits: (number: JsonNumber, bound: JsonNumber) => boolean][] = [
  ['maximum', '<=', (number, bound) => compareNumbers(number, bound) <= 0],
  ['minimum', '>=', (number, bound) => compareNumbers(number, bound) >= 0],
  ['exclusiveMaximum', '<', (number, bound) => compareNumbers(number, bound) < 0],
  ['exclusiveMinimum', '>', (number, bound) => compareNumbers(number, bound) > 0],
  ['multipleOf', 'multiple of', isMultipleOf],
];

/** These judge the numbers that doubles stand for. The validator must be called with the value's `StandIns` as `this`. */
export function useExactNumbers(ajv: Ajv, ofSchema: StandIns): void {
  for (const [keyword, wording, fits] of NUMBER_RULES) {
    replace(ajv, {
      keyword,
      type: 'number',
      schemaType: 'number',
      error: { message: ({ schema }) => `must be ${wording} ${ofSchema.numberFor(schema)}` },
      code(context) {
        const test = context.gen.scopeValue('keyword', { ref: fits });
        context.pass(_`${test}(this.numberFor(${context.data}), this.numberFor(${context.schemaCode}))`);
      },
    });
  }
}

/** Ajv compares each item with every other. */
export function useLinearUniqueItems(ajv: Ajv): void {
  replace(ajv, {
    keyword: 'uniqueItems',
    type: 'array',
    schemaType: 'boolean',
    error: {
      message: ({ params: { pair } }) =>
        str`must NOT have duplicate items (items ## ${_`${pair}[0]`} and ${_`${pair}[1]`} are identical)`,
    },
    code(context) {
      if (!context.schema) return;
      const find = context.gen.scopeValue('keyword', { ref: findDuplicate });
      const pair = context.gen.const('pair', _`${find}(${context.data})`);
      context.setParams({ pair });
      context.fail(pair);
    },
  });
}

function findDuplicate(items: unknown[]): [number, number] | undefined {
  const seen = new Map<string, number>();
  for (const [index, item] of items.entries()) {
    const text = canonicalJson(item);
    const earlier = seen.get(text);
    if (earlier !== undefined) return [earlier, index];
    seen.set(text, index);
  }
  return undefined;
}

function replace(ajv: Ajv, definition: CodeKeywordDefinition & { keyword: string }): void {
  ajv.removeKeyword(definition.keyword).addKeyword(definition);
}
