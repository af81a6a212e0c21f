import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { redact } from '../../src/domain/calls/redact.js';
import { SecretKey } from '../../src/store/secret-key.js';

test('a secret is taken out however it is escaped, and the text around it stays', () => {
  const secret = fc.string({ unit: 'grapheme', minLength: 1 }).map((tail) => `s3cret-${tail}-end`);
  const encoding = fc.constantFrom(
    (text) => text,
    encodeURIComponent,
    (text) => encodeURIComponent(encodeURIComponent(text)),
    (text) => text.replaceAll("'", '&#039;'),
    (text) => String(new URLSearchParams({ a: text })).slice(2),
    (text) => JSON.stringify(text).slice(1, -1).replaceAll('/', '\\/'),
    (text) => text.replace(/[^\w]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
    (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`),
  );
  const property = (value, encode) => redact(`(${encode(value)})`, new Map([['KEY', value]])) === '([secret KEY])';
  fc.assert(fc.property(secret, encoding, property), { seed: 5, numRuns: 300 });
});

test.each(['', 'a', 'ab', 'user:'])('a secret is taken out of base64 after %j', (before) => {
  const encoded = Buffer.from(`${before}a-secret-of-some-length!`).toString('base64');
  expect(redact(encoded, new Map([['KEY', 'a-secret-of-some-length']]))).toMatch(/^.{0,7}\[secret KEY\].{0,6}$/);
});

test('a secret that begins with another leaves nothing behind', () => {
  expect(redact('secret secret-more', new Map(Object.entries({ A: 'secret', B: 'secret-more' })))).toBe(
    '[secret A] [secret B]',
  );
});

test('a secret is taken out where only its trimmed form, or the path of its URL, comes back', () => {
  const secrets = new Map(Object.entries({ KEY: 'pasted-key ', HOOK: 'https://hooks.example.com/T01/token' }));
  expect(redact('"pasted-key" cannot POST /T01/token', secrets)).toBe('"[secret KEY]" cannot POST [secret HOOK]');
});

test('a sealed text opens only under its key and in its place', () => {
  const [key, other] = ['a', 'b'].map((letter) => new SecretKey(letter.repeat(32)));
  const sealed = key.seal('text', 'here');
  expect([key.unseal(sealed, 'here'), key.unseal(sealed, 'there'), other.unseal(sealed, 'here')]).toEqual([
    'text',
    undefined,
    undefined,
  ]);
});

const http = (url) => ({
  type: 'http',
  name: 'get',
  parameters: { type: 'object', properties: { to: {} } },
  request: { url, headers: { Authorization: '{{secrets.KEY}}' } },
});

test.each([
  [{ instructions: 'Use {{secrets.KEY}}.' }, "only in a tool's URL or headers"],
  ...['{{to}}', 'https://{{to}}/a', 'https://example.com{{to}}x', 'https:///{{to}}x'].map((url) => [
    { tools: [http(url)] },
    'choose its host',
  ]),
  [{ tools: [http('https://example.com/{{secrets.a.b}}')] }, "can't be the name of a secret"],
  [{ tools: [{ type: 'mcp', url: 'https://example.com/{{to}}' }] }, 'only a secret can be filled in'],
])('the agent file %j is refused', (definition, message) => {
  expect(() => parseAgent({ slug: 'a', instructions: 'Do it.', ...definition })).toThrow(message);
});
