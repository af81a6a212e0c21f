import { createCipheriv, createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import { imageBlocks, serveClaude, think } from '../support/claude-rules.js';
import { callModel } from '../support/direct-model.js';
import { textPdf } from '../support/documents.js';
import { form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { claude, text, use } from '../support/scripted-anthropic.js';
import { byTurn, call, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast((url) => ({
  ANTHROPIC_BASE_URL: url,
  ANTHROPIC_API_KEY: 'a-key',
  GROQ_BASE_URL: url,
  GROQ_API_KEY: 'a-key',
  VLLM_BASE_URL: url,
}));

const plain = (width, height, background = 'red') => sharp({ create: { width, height, channels: 3, background } });

/** Pixels that don't compress, the same each time. */
function noise(edge) {
  const pixels = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(
    Buffer.alloc(edge * edge * 3),
  );
  return sharp(pixels, { raw: { width: edge, height: edge, channels: 3 } });
}

const [DOT, SQUARE, BANNER, WIDE] = await Promise.all(
  [plain(1, 1), plain(300, 300, 'blue'), plain(1_500, 30), plain(9_000, 90)].map((image) => image.png().toBuffer()),
);
const done = [text('Done.')];

async function runWith(script, ...files) {
  const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'current_date' }] });
  const result = await agent.run(form({}, ...files));
  expect(result, JSON.stringify(result.error)).toMatchObject({ output: { text: 'Done.' } });
}

/** The images of a request in either protocol. */
function imagesOf(body) {
  const urls = JSON.stringify(body.messages).match(/(?<="data:image\/\w+;base64,)[^"]+/g);
  return urls?.map((data) => Buffer.from(data, 'base64')) ?? imageBlocks(body).map(({ bytes }) => bytes);
}

const shapesOf = (body) =>
  Promise.all(
    imagesOf(body).map(async (bytes) => {
      const { format, width, height } = await sharp(bytes).metadata();
      return `${format} ${width}x${height}`;
    }),
  );

/** A request whose every turn is a tool's result with these images. Each call stands for a worker with no cache. */
function showResults(model, turns, result = {}) {
  const blobs = new Map();
  const fileOf = (bytes, storedName) => {
    const hash = createHash('sha256').update(bytes).digest('hex');
    blobs.set(hash, bytes);
    return { kind: 'image', storedName, contentType: 'image/png', content: { hash, size: bytes.length } };
  };
  const messages = turns.flatMap((images, turn) => {
    const made = { id: `call${turn}`, providerId: `call${turn}`, name: 'look', arguments: '{}' };
    const attached = images.map((bytes, at) => fileOf(bytes, `${turn}-${at}.png`));
    return [
      { role: 'assistant', text: '', calls: [made] },
      { role: 'tool', call: made, text: 'Seen.', isError: false, attached, ...result },
    ];
  });
  return callModel(holdfast.env, model, {
    messages: [{ role: 'user', text: 'Look.', files: [] }, ...messages],
    readFile: async ({ hash }) => blobs.get(hash),
  });
}

describe('an image that is too large', () => {
  test('is shrunk for Claude, the same in every turn, and the others go as they are', async () => {
    const model = serveClaude(holdfast, 'claude-opus-5-5', [think(), use('a', 'current_date')], done);
    await runWith(model, ['wide.png', WIDE], ['dot.png', DOT], ['notes.pdf', textPdf('Notes')]);

    expect([model.refusals, model.thoughts.at(-1)]).toEqual([[], { read: 1, dropped: 0 }]);
    const [request] = model.requests;
    expect(await shapesOf(request)).toEqual(['png 2000x20', 'png 1x1']);
    expect(imagesOf(request)[1]).toEqual(DOT);
    expect(request.body).toContain('"type":"document"');
    expect(request.body).toContain('[The image wide.png is 9000x90 pixels, and is shown at 2000x20.]');
  });

  test.each([
    ['openai', 'png 6000x60'],
    ['vllm', 'png 2000x20'],
  ])('is shrunk to the limit of %s', async (provider, shape) => {
    const script = holdfast.model.on(provider, say('Done.'));
    await runWith(script, ['wide.png', WIDE]);
    expect(await shapesOf(script.requests[0])).toEqual([shape]);
  });

  test('in bytes is compressed, to the same bytes by any worker', async () => {
    const model = serveClaude(holdfast, 'claude-opus-5-5', done, done);
    const heavy = await noise(1_200).png({ compressionLevel: 0 }).toBuffer();
    await showResults(model.model, [[heavy]]);
    await showResults(model.model, [[heavy], [DOT]]);
    expect(await shapesOf(model.requests[0])).toEqual(['jpeg 1200x1200']);
    expect(imagesOf(model.requests[1])[0].equals(imagesOf(model.requests[0])[0])).toBe(true);
  });

  test("shares the request's room with the others of its message", async () => {
    const script = holdfast.model.on('groq', say('Done.'));
    const photo = await noise(1_100).jpeg({ quality: 95 }).toBuffer();
    await runWith(script, ...['a', 'b', 'c', 'd'].map((name) => [`${name}.jpg`, photo]));
    expect(photo.length * 4).toBeGreaterThan(4_000_000);
    expect([imagesOf(script.requests[0]).length, script.requests[0].body.length < 4_000_000]).toEqual([4, true]);
  });
});

test('a photo is turned upright, and GIF and WebP become PNG', async () => {
  const model = serveClaude(holdfast, 'claude-opus-5-5', done);
  const images = [plain(40, 20).withMetadata({ orientation: 6 }).jpeg(), plain(4, 2).gif(), plain(6, 3).webp()];
  await showResults(model.model, [await Promise.all(images.map((image) => image.toBuffer()))]);
  expect(await shapesOf(model.requests[0])).toEqual(['jpeg 20x40', 'png 4x2', 'png 6x3']);
});

/** A small file whose header says that it is 20,000 pixels square. */
const VAST = Buffer.from(SQUARE);
VAST.writeUInt32BE(20_000, 16);
VAST.writeUInt32BE(20_000, 20);
VAST.writeUInt32BE(crc32(VAST.subarray(12, 29)), 29);

test.each([
  ['is cut short', SQUARE.subarray(0, SQUARE.length / 2), 'it is damaged'],
  [
    'is of another format',
    Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'),
    'it is damaged',
  ],
  ['is empty', Buffer.alloc(0), 'it is damaged'],
  ['has too many pixels to decode', VAST, 'it has over 110 million pixels'],
])('an image that %s is left out alone, and the model is told', async (_name, bytes, why) => {
  const model = serveClaude(holdfast, 'claude-opus-5-5', done);
  await showResults(model.model, [[bytes, DOT]]);
  expect(imagesOf(model.requests[0])).toEqual([DOT]);
  expect(model.requests[0].body).toContain(`[The image 0-0.png is not shown, because ${why}`);
});

describe("the images in a tool's result", () => {
  test.each([
    [false, 'Seen.'],
    [true, 'Error: Seen.'],
  ])('are inside its block for Claude, where isError is %s', async (isError, said) => {
    const model = serveClaude(holdfast, 'claude-opus-5-5', done);
    await showResults(model.model, [[DOT]], { isError });
    expect(model.requests[0].messages[2].content).toMatchObject([
      { type: 'tool_result', content: [text(said), { type: 'image', source: { data: DOT.toString('base64') } }] },
    ]);
  });

  test('are shrunk on Chat Completions too', async () => {
    const script = holdfast.model.on('vllm', say('Done.'));
    await showResults(script.model, [[WIDE]]);
    expect(await shapesOf(script.requests[0])).toEqual(['png 2000x20']);
  });

  test('make room for new ones by half at a time, so that the transcript seldom changes', async () => {
    const model = serveClaude(holdfast, 'claude-opus-5-5', done, done, done, done);
    for (const turns of [10, 11, 16, 17]) await showResults(model.model, Array(turns).fill(Array(10).fill(DOT)));
    expect(model.requests.map((request) => imagesOf(request).length)).toEqual([100, 50, 100, 50]);
    expect(imageBlocks(model.requests[1]).at(-1).path).toBe('messages.22.content.0.tool_result.content.10');
    expect(model.requests[1].body).toContain('[The image 0-0.png is not shown, because a request has no room');
  });
});

describe('a provider that refuses', () => {
  /** Refuses whatever `faultIn` finds fault with, and otherwise makes one call and then answers. */
  function picky(provider, faultIn, status = 400) {
    const turns =
      provider === 'anthropic'
        ? byTurn(claude([use('a', 'current_date')]), claude(done))
        : byTurn(call('current_date'), say('Done.'));
    const script = holdfast.model.always(async (res, body) => {
      const message = await faultIn(body);
      (message ? refuse(status, { message }) : turns)(res, body);
    });
    return { ...script, model: script.model.replace('openai', provider) };
  }
  const THREE = [
    ['banner.png', BANNER],
    ['dot.png', DOT],
    ['square.png', SQUARE],
  ];
  const counts = ({ requests }) => requests.map((request) => imagesOf(request).length);

  test('one image by its place goes without that one for the rest of the run', async () => {
    const script = picky('anthropic', (body) => {
      const path = imageBlocks(body).find(({ bytes }) => bytes.equals(DOT))?.path;
      return path && `${path}.image.source.base64.data: The image is not acceptable`;
    });
    await runWith(script, ...THREE);
    expect(counts(script)).toEqual([3, 2, 2]);
    expect(script.requests[2].body).toContain('[The image dot.png is not shown, because your provider refused it.]');
  });

  test('one image without naming it has each left out in turn', async () => {
    const hasDot = (body) => imagesOf(body).some((bytes) => bytes.equals(DOT));
    const script = picky('vllm', (body) => hasDot(body) && 'Unable to process input image');
    await runWith(script, ...THREE);
    expect(counts(script)).toEqual([3, 2, 2, 2, 2]);
    expect(imagesOf(script.requests.at(-1))).toEqual([BANNER, SQUARE]);
  });

  test('every image in the end gets none', async () => {
    const script = picky('vllm', (body) => imagesOf(body).length > 0 && 'Failed to load image');
    await runWith(script, ...THREE);
    expect(counts(script)).toEqual([3, 2, 2, 2, 0, 0]);
  });

  test.each([
    [400, 'The image exceeds the maximum resolution'],
    [413, 'Request Entity Too Large'],
  ])('a size with %i gets smaller images', async (status, message) => {
    const script = picky('vllm', async (body) => (await shapesOf(body)).includes('png 1500x30') && message, status);
    await runWith(script, ...THREE);
    expect(counts(script)).toEqual([3, 3, 3]);
    expect(await shapesOf(script.requests[2])).toEqual(['png 1024x20', 'png 1x1', 'png 300x300']);
  });

  test.each([
    'At most 2 image(s) may be provided in one request.',
    'Exceeded maximum number of images (2) allowed in the request.',
    'Image count 3 exceeds limit 2 per request.',
  ])('their number with "%s" gets the latest', async (message) => {
    const script = picky('vllm', (body) => imagesOf(body).length > 2 && message);
    await runWith(script, ...THREE);
    expect([counts(script), imagesOf(script.requests[2])]).toEqual([
      [3, 2, 2],
      [DOT, SQUARE],
    ]);
  });

  test.each([
    [
      'a PDF still gets the images',
      'document',
      'messages.0.content.1.pdf.source.base64.data: The PDF is not valid',
      'image',
    ],
    ['images still gets the PDF', 'image', 'This model does not support image input', 'document'],
  ])('%s', async (_name, refused, message, kept) => {
    const typesIn = ({ messages }) => messages[0].content.map(({ type }) => type);
    const script = picky('anthropic', (body) => typesIn(body).includes(refused) && message);
    await runWith(script, ['dot.png', DOT], ['notes.pdf', textPdf('Notes')]);
    expect(script.requests.map(typesIn)).toEqual([['image', 'document', 'text'], ...Array(2).fill([kept, 'text'])]);
  });
});
