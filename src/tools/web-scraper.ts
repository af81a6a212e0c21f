import { messageOf } from '../domain/errors.js';
import type { WebScraperToolDefinition } from '../domain/tools/web-tools.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { Page } from '../files/extract/extraction.js';
import type { Extractor } from '../files/extract/extractor.js';
import { ACCEPT_ENCODING, decompress } from './egress/decompress.js';
import { type Egress, NotSent, type OutboundResponse } from './egress/egress.js';
import { noAnswerResult } from './egress/no-answer.js';
import type { Tool } from './tool.js';

const DEFAULT_TIMEOUT_MS = 30_000;

const HEADERS = {
  'user-agent': 'Mozilla/5.0 (compatible; holdfast)',
  accept: 'text/html, application/xhtml+xml, text/plain;q=0.9, */*;q=0.8',
  'accept-encoding': ACCEPT_ENCODING,
};

export type PageReader = Pick<Extractor, 'readPage'>;

export function webScraperTool(definition: WebScraperToolDefinition, egress: Egress, pages: PageReader): Tool {
  const timeoutMs = definition.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  return {
    description: "Fetches a web page or a PDF, and gives its readable text. It doesn't run the page's scripts.",
    parameters: {
      type: 'object',
      properties: { url: { type: 'string', description: "The page's address, starting with https:// or http://." } },
      required: ['url'],
    },
    async call(args, { signal }) {
      const failure = (error: unknown): ToolResult => noAnswerResult(error, true, signal);
      const url = URL.parse(String(args.url));
      if (!url)
        return { result: failure(new NotSent('the address must be a URL that starts with https:// or http://')) };
      const result = await egress
        .send({ method: 'GET', url, headers: HEADERS, privateHeaders: {} }, { repeatable: true, timeoutMs, signal })
        .then((response) => describe(response, pages, signal), failure);
      // An aborted call may hold half a page. It is made again instead.
      signal.throwIfAborted();
      return { result };
    },
  };
}

async function describe(response: OutboundResponse, pages: PageReader, signal: AbortSignal): Promise<ToolResult> {
  const { status, contentType, contentEncoding, body } = response;
  const url = response.url.href;
  const page = await decompress(body, contentEncoding).then(
    (bytes) => pages.readPage(bytes, { contentType, url }, signal),
    (error): Page => ({ text: '', note: `The page can't be read: ${messageOf(error)}` }),
  );

  const hasText = /\S/.test(page.text);
  const notes = [response.note, page.note ?? (hasText ? undefined : 'The page has no text')];
  const heading = [
    status >= 300 && `HTTP ${status}`,
    page.title && `Title: ${page.title}`,
    `URL: ${url}`,
    ...notes.map((note) => note && `[${note}]`),
  ];
  const content = `${heading.filter(Boolean).join('\n')}\n\n${page.text}`.trimEnd();
  return { status: status < 300 && hasText ? 'ok' : 'error', content };
}
