import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { beforeAll, describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { answer, form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const MB = 1024 * 1024;
const good = { customer_id: 'c1' };
let agent;

beforeAll(async () => {
  agent = await holdfast.agent(holdfast.model.script(), {
    instructions: 'Help {{customer_id}} in a {{tone}} tone.',
    inputs: { tone: { default: 'kind' } },
    accepts: ['reference_files', 'custom_instructions'],
  });
});

async function expectNothingLeft() {
  expect((await holdfast.admin('GET', '/runs')).body.runs).toEqual([]);
  expect(holdfast.filesIn('blobs')).toEqual([]);
  await eventually(() => holdfast.filesIn('scratch').length === 0);
}

function raw(...parts) {
  const body = `${parts.map((part) => `--x\r\n${part}\r\n`).join('')}--x--\r\n`;
  return { body, headers: { 'Content-Type': 'multipart/form-data; boundary=x' } };
}

function withPart(name, ...value) {
  const body = form(good);
  body.append(name, ...value);
  return { body };
}

const naming = (pattern) => ({ error: expect.stringMatching(pattern) });
const fileFault = (code, pattern = /./) => ({ ...naming(pattern), code });
const pdf = (size) => Buffer.alloc(size, ' ').fill('%PDF-1.7\n', 0, 9);
const gif = (size) => Buffer.alloc(size, ' ').fill('GIF89a', 0, 6);

describe('a bad request is refused by name and leaves nothing', () => {
  test.each([
    [
      'unknown inputs',
      () => ({ body: { inputs: { ...good, colour: 'red' } } }),
      { error: 'Unknown input keys', unknown: ['colour'], allowed: ['tone', 'customer_id', 'custom_instructions'] },
    ],
    [
      'an input named __proto__',
      () => ({ body: '{"inputs":{"customer_id":"c","__proto__":"x"}}' }),
      expect.objectContaining({ unknown: ['__proto__'] }),
    ],
    [
      'a text block that the agent does not accept',
      () => ({ body: { inputs: { ...good, plain_text_references: 'x' } } }),
      expect.objectContaining({ unknown: ['plain_text_references'] }),
    ],
    [
      'missing inputs',
      () => ({ body: { inputs: {} } }),
      { error: 'Missing required inputs', missing: ['customer_id'] },
    ],
    [
      'missing inputs beside a good file',
      () => ({ body: form(undefined, ['a.txt', 'text']) }),
      { error: 'Missing required inputs', missing: ['customer_id'] },
    ],
    [
      'missing inputs on a stream',
      () => ({ query: '?stream=1' }),
      { error: 'Missing required inputs', missing: ['customer_id'] },
    ],
    [
      'reference_files as an input',
      () => ({ body: { inputs: { reference_files: [] } } }),
      naming(/^`reference_files` is not a valid input key — send files as multipart parts named/),
    ],
    ['a number as an input', () => ({ body: { inputs: { customer_id: 7 } } }), naming(/customer_id must be a string/)],
    ['a boolean as an input', () => ({ body: form({ customer_id: true }) }), naming(/customer_id must be a string/)],
    ['inputs that are a list', () => ({ body: { inputs: ['a'] } }), naming(/inputs must be an object/)],
    ['a misspelt field', () => ({ body: { input: good } }), naming(/Unknown field "input"/)],
    ['broken JSON', () => ({ body: '{"inputs":' }), { error: 'Invalid JSON payload' }],
    ['JSON that is no object', () => ({ body: '[]' }), { error: 'Invalid JSON payload' }],
    [
      'broken JSON in the inputs part',
      () => raw('Content-Disposition: form-data; name="inputs"\r\n\r\n{'),
      { error: 'Invalid JSON payload' },
    ],
    [
      'JSON that is not UTF-8',
      () => ({ body: Buffer.from('{"inputs":{"customer_id":"é"}}', 'latin1') }),
      naming(/not UTF-8/),
    ],
    ['deep JSON', () => ({ body: `{"inputs":${'['.repeat(100_000)}` }), naming(/nested deeper than the limit of 64/)],
    [
      'a form with no boundary',
      () => ({ body: 'x', headers: { 'Content-Type': 'multipart/form-data' } }),
      { error: 'Invalid multipart body' },
    ],
    [
      'a form that stops short',
      () => ({
        ...raw(),
        body: '--x\r\nContent-Disposition: form-data; name="reference_files"; filename="a.txt"\r\n\r\nabc',
      }),
      { error: 'Invalid multipart body' },
    ],
    [
      'an unknown part',
      () => withPart('reference_files[0]', new Blob(['a']), 'a.txt'),
      naming(/Unknown multipart part "reference_files\[0\]"/),
    ],
    [
      'an inputs field in a charset that the parser lacks',
      () =>
        raw(
          'Content-Disposition: form-data; name="inputs"\r\nContent-Type: application/json; charset=shift_jis\r\n\r\n{}',
        ),
      naming(/"inputs" is not UTF-8/),
    ],
    [
      'an inputs field in a code page',
      () => {
        const { body, headers } = raw('Content-Disposition: form-data; name="inputs"\r\n\r\n{"customer_id":"José"}');
        return { body: Buffer.from(body, 'latin1'), headers };
      },
      naming(/"inputs" is not UTF-8/),
    ],
    ['a part with no name', () => raw('Content-Disposition: form-data\r\n\r\nx'), naming(/multipart/)],
    ['two inputs parts', () => withPart('inputs', '{}'), naming(/"inputs" may be sent only once/)],
    ['a nameless Blob', () => withPart('reference_files', new Blob(['a'])), fileFault('filename_required')],
    ['a file sent as a field', () => withPart('reference_files', 'text'), fileFault('filename_required')],
    [
      'a binary part with an empty name',
      () =>
        raw(
          'Content-Disposition: form-data; name="reference_files"; filename=""\r\nContent-Type: application/octet-stream\r\n\r\nabc',
        ),
      fileFault('filename_required'),
    ],
    [
      'an empty file after a good one',
      () => ({ body: form(good, ['a.txt', 'text'], ['b.txt', '']) }),
      fileFault('empty', /b\.txt/),
    ],
    [
      'an archive',
      () => ({ body: form(good, ['a.zip', Buffer.from('PK\x03\x04\0\0\0\0')]) }),
      fileFault('unsupported_type', /a\.zip/),
    ],
    [
      'a program named as text',
      () => ({ body: form(good, ['a.txt', Buffer.from('\x7fELF\x02\x01\x01\0\0\0\0\0'), 'text/plain']) }),
      fileFault('unsupported_type'),
    ],
    [
      'text named as a PDF',
      () => ({ body: form(good, ['a.pdf', 'plain words', 'application/pdf']) }),
      fileFault('unsupported_type'),
    ],
    [
      'text over 10 MB',
      () => ({ body: form(good, ['a.csv', 'x'.repeat(10 * MB + 1)]) }),
      fileFault('too_large', /a\.csv.*10 MB/),
    ],
    [
      'text over 10 MB with no extension',
      () => ({ body: form(good, ['data', 'x'.repeat(10 * MB + 1)]) }),
      fileFault('too_large', /10 MB/),
    ],
    ['an image over 20 MB', () => ({ body: form(good, ['a.gif', gif(20 * MB + 1)]) }), fileFault('too_large', /20 MB/)],
    ['a PDF over 32 MB', () => ({ body: form(good, ['a.pdf', pdf(32 * MB + 1)]) }), fileFault('too_large', /32 MB/)],
    [
      'eleven files',
      () => ({ body: form(good, ...Array.from({ length: 11 }, (_, at) => [`${at}.txt`, 'a'])) }),
      fileFault('too_many_files', /10 files/),
    ],
    [
      'a repeated query parameter',
      () => ({ body: { inputs: good }, query: '?stream=1&stream=1' }),
      naming(/^stream: /),
    ],
    [
      'an unknown on_disconnect',
      () => ({ body: { inputs: good }, query: '?on_disconnect=wait' }),
      naming(/^on_disconnect: /),
    ],
    [
      'an overlong Idempotency-Key',
      () => ({ body: { inputs: good }, headers: { 'Idempotency-Key': 'k'.repeat(256) } }),
      naming(/Idempotency-Key/),
    ],
  ])('%s', async (_name, options, body) => {
    expect(await answer(agent.invoke(options()))).toEqual({ status: 400, body });
    await expectNothingLeft();
  });

  test('files, for an agent that takes none', async () => {
    const closed = await holdfast.agent(holdfast.model.script());
    expect(await answer(closed.invoke({ body: form({}, ['a.txt', 'text']) }))).toEqual({
      status: 400,
      body: { error: 'This agent does not accept reference files' },
    });
    await expectNothingLeft();
  });

  test('a model whose provider is unknown, rather than a run on the demo model', async () => {
    const stranger = await holdfast.agent({ model: 'nowhere/model' });
    expect(await answer(stranger.invoke())).toEqual({ status: 400, body: naming(/"nowhere" is not a provider/) });
    await expectNothingLeft();
  });
});

describe('a body that is never finished', () => {
  const FILE_PART = '--x\r\nContent-Disposition: form-data; name="reference_files"; filename="a.txt"\r\n\r\n';

  function begin(type, length, start) {
    const socket = connect(Number(new URL(holdfast.url).port), '127.0.0.1').on('error', () => undefined);
    const framing = length ? `Content-Length: ${length}` : 'Transfer-Encoding: chunked';
    socket.write(
      `POST /v1/invoke/${agent.invocationId} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${holdfast.key}\r\n`,
    );
    socket.write(
      `Content-Type: ${type}\r\n${framing}\r\n\r\n${length ? start : `${start.length.toString(16)}\r\n${start}\r\n`}`,
    );
    return socket;
  }

  test.each([
    ['a declared length over the limit', 'application/json', 5 * MB, '{', /^HTTP\/1.1 413.*limit of 4 MB/s],
    ['chunks past the limit', 'application/json', 0, `{"inputs":{"a":"${'x'.repeat(4 * MB)}`, /^HTTP\/1.1 413/],
    ['nesting past the limit', 'application/json', MB, '['.repeat(65), /^HTTP\/1.1 400.*nested/s],
    [
      'a file past its limit',
      'multipart/form-data; boundary=x',
      99 * MB,
      FILE_PART + 'x'.repeat(11 * MB),
      /^HTTP\/1.1 400.*too_large/s,
    ],
    ['a form declared too large', 'multipart/form-data; boundary=x', 999 * MB, FILE_PART, /^HTTP\/1.1 413/],
  ])('is refused at once for %s', async (_name, type, length, start, expected) => {
    const socket = begin(type, length, start);
    const [response] = await once(socket, 'data');
    socket.destroy();
    expect(String(response)).toMatch(expected);
    await expectNothingLeft();
  });

  test('leaves nothing when its sender goes away', async () => {
    const socket = begin('multipart/form-data; boundary=x', MB, FILE_PART + 'x'.repeat(1000));
    await eventually(() => holdfast.filesIn('scratch').length === 1);
    socket.destroy();
    await expectNothingLeft();
    expect(holdfast.processes[0].stderr).not.toMatch(/fault in Holdfast/);
  });
});

describe('a request for something that is not there', () => {
  test.each([
    ['POST', '/v1/invoke/nothing'],
    ['POST', '/v1/invoke/csv-report'],
    ['GET', '/v1/runs/not-a-uuid'],
    ['GET', `/v1/runs/${randomUUID()}`],
    ['GET', '/v1/runs/%E0%A4%A'],
    ['GET', '/v1/runs/%00/status'],
    ['GET', '/v1/artifacts/not-a-uuid'],
    ['GET', `/v1/artifacts/${randomUUID()}`],
    ['GET', '/v1/other'],
  ])('%s %s is 404', async (method, path) => {
    expect(await answer(holdfast.fetch(path, { method }))).toEqual({ status: 404, body: { error: 'Not found' } });
  });

  test.each([
    ['GET', '/v1/invoke/x', 'POST'],
    ['POST', '/v1/runs/x', 'GET'],
    ['DELETE', '/v1/artifacts/x', 'GET'],
    ['GET', '/v1/runs/x/cancel', 'POST'],
  ])('%s %s is 405', async (method, path, allow) => {
    const response = await holdfast.fetch(path, { method });
    expect(response.headers.get('allow')).toBe(allow);
    expect(await answer(response)).toEqual({ status: 405, body: { error: 'Method not allowed' } });
  });
});
