import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isInteger, isMultipleOf } from '../../src/domain/json/decimal.js';
import { ExactNumber, readDecimal, readNumber } from '../../src/domain/json/exact-number.js';
import { canonicalJson, isJsonObject, parseJson, stringifyJson } from '../../src/domain/json/json.js';

const SEEDED = { seed: 14, numRuns: 300 };

test.each([
  '9007199254740993',
  '-9007199254740993',
  '1152921504606846976',
  '1000000000000000000000',
  '0.1000000000000000000001',
  '12345678.123456789012',
  '1e400',
  '-1.5E+400',
  '1e-400',
  '3e-324',
])('%s is written as it was read, wherever it stands', (number) => {
  for (const text of [number, `[${number}]`, `{"a\\\\":"\\"${number}","b":[1,{"c":${number}}],"d":"${number}"}`]) {
    expect(stringifyJson(parseJson(text))).toBe(text);
  }
  expect(stringifyJson(parseJson(`{"a":\n\t${number} }`), 2)).toBe(`{\n  "a": ${number}\n}`);
  expect(isJsonObject(parseJson(number))).toBe(false);
});

test.each(['9007199254740992', '0.30000000000000004', '1.00000000000000000000', '1e300', '-0', '0e999', '5e-324'])(
  '%s is a plain number',
  (number) => expect(parseJson(`[${number}]`)).toEqual([Number(number)]),
);

test('any value that native JSON keeps is read and written as native JSON does, also beside an exact number', () => {
  fc.assert(
    fc.property(fc.jsonValue(), (value) => {
      const text = JSON.stringify(value);
      expect(parseJson(text)).toEqual(JSON.parse(text));
      expect(stringifyJson(parseJson(`[${text},1e400]`))).toBe(`[${text},1e400]`);
      expect(canonicalJson(parseJson(`[${text},1e400]`))).toBe(`[${canonicalJson(value)},1.0e400]`);
    }),
    SEEDED,
  );
});

test('a repeated key, `__proto__` and an object that looks like a wrapped number are ordinary data', () => {
  const lookalikes = '"w":{"isLosslessNumber":true,"value":"1"},"x":{"text":"1"},"y":{"toJSON":1}';
  const value = parseJson(`{"a":1e400,"a":"2","b":"3","b":1e401,"__proto__":{"__proto__":1e402},${lookalikes}}`);
  expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
  expect(stringifyJson(value)).toBe(`{"a":"2","b":1e401,"__proto__":{"__proto__":1e402},${lookalikes}}`);
});

test('canonical text is the same for equal values, and only for those', () => {
  const canonical = (text) => canonicalJson(parseJson(text));
  expect(canonical('{"b":1.0,"10":1e21,"a":[{"z":0.50,"y":null}],"9":-0}')).toBe(
    '{"9":0,"10":1e+21,"a":[{"y":null,"z":0.5}],"b":1}',
  );
  expect(canonical('[9007199254740993]')).not.toBe(canonical('[9007199254740992]'));
  expect(canonical('[9007199254740993]')).not.toBe(canonical('["9007199254740993"]'));
  expect(canonical('[9007199254740993.0,10e399,1000000000000000000000]')).toBe(
    canonical('[9.007199254740993e15,1E400,1e21]'),
  );
});

test('decimals are read as people write them', () => {
  expect(['+5', '007', '.5', '5.', '-0.50e1', '+09007199254740993'].map(readDecimal)).toEqual([
    ...[5, 7, 0.5, 5, -5],
    new ExactNumber('9007199254740993'),
  ]);
  expect(['', '.', '-', 'e5', '1,5', '0x10', '+-1'].filter((text) => readDecimal(text) !== undefined)).toEqual([]);
});

test('integers and multiples are judged in decimal arithmetic', () => {
  const integers = ['1e400', '9007199254740993.0', '0', '9007199254740993.5', '1e-400'].map(readNumber).map(isInteger);
  expect(integers).toEqual([true, true, true, false, false]);
  fc.assert(
    fc.property(fc.bigInt(), fc.bigInt(1n, 5000n), fc.nat(30), fc.nat(30), (a, b, aPower, bPower) => {
      expect(isMultipleOf(readNumber(`${a}e-${aPower}`), readNumber(`${b}e-${bPower}`))).toBe(
        (a * 10n ** BigInt(bPower)) % (b * 10n ** BigInt(aPower)) === 0n,
      );
    }),
    SEEDED,
  );
});
