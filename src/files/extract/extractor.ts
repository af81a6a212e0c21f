import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { Unavailable } from '../../domain/errors.js';
import { type ConvertedText, convertText } from './convert-text.js';
import type { DocumentFormat, ExtractedDocument } from './document.js';
import type { Page } from './extraction.js';
import type { Jobs } from './jobs.js';
import { LIMITS, OverLimit } from './limits.js';
import { ParserProcess, ParserStopped } from './parser-process.js';

/** Text up to this size is decoded in a few milliseconds, far less than a process takes to start. */
const SMALL_TEXT_BYTES = 128 * 1024;

/** A process is kept this long for the next file, and then gives its memory back. */
const IDLE_MS = 10_000;

export interface ExtractorLimits {
  processes: number;
  timeMs: number;
  memoryBytes: number;
}

/**
 * Reads files in a few child processes, started when first needed. A file that is damaged, or takes too much time or
 * memory, comes back as a note. `Unavailable` is thrown only where the fault is ours.
 */
export class Extractor {
  private readonly limits: ExtractorLimits;
  private readonly queue: LimitFunction;
  private readonly idle = new Map<ParserProcess, NodeJS.Timeout>();
  private readonly busy = new Set<ParserProcess>();
  private isClosed = false;

  constructor(limits: Partial<ExtractorLimits> = {}) {
    const processes = Math.min(4, Math.max(2, availableParallelism()));
    this.limits = { processes, timeMs: LIMITS.timeMs, memoryBytes: LIMITS.memoryBytes, ...limits };
    this.queue = pLimit(this.limits.processes);
  }

  /** A fetched page as readable text: HTML, PDF or plain text. `contentType` is the whole header, with its charset. */
  readPage(bytes: Uint8Array, source: { contentType?: string; url: string }, signal?: AbortSignal): Promise<Page> {
    const { contentType, url } = source;
    return this.run('readPage', [bytes, { contentType, url }], signal).catch((error) => ({
      text: '',
      note: noteOf(error),
    }));
  }

  /** Writes a document's text beside it. Throws `OverLimit` for one that must be refused. */
  extractDocument(path: string, format: DocumentFormat): Promise<ExtractedDocument> {
    return this.run('extractDocument', [path, format]).catch((error) => ({ note: noteOf(error) }));
  }

  /** Writes a text file as UTF-8 beside it, unless it is that already. Undefined if the file isn't text. */
  convertText(path: string, size: number, isHtml: boolean): Promise<ConvertedText | undefined> {
    if (size <= SMALL_TEXT_BYTES) return convertText(path, isHtml);
    // Decoding is bounded by the file's size, so if the process was stopped the file didn't cause it.
    return this.run('convertText', [path, isHtml]).catch((error) => Promise.reject(new Unavailable(noteOf(error))));
  }

  close(): void {
    this.isClosed = true;
    for (const parser of [...this.idle.keys(), ...this.busy]) this.retire(parser);
  }

  private async run<Name extends keyof Jobs>(
    name: Name,
    args: Parameters<Jobs[Name]>,
    signal?: AbortSignal,
  ): Promise<Awaited<ReturnType<Jobs[Name]>>> {
    const answering = this.queue(async () => {
      signal?.throwIfAborted();
      const parser = this.take();
      return parser.run({ name, args }, this.limits.timeMs, signal).finally(() => this.release(parser));
    });
    const { value, error } = await unlessAborted(answering, signal);
    if (error?.isOverLimit) throw new OverLimit(error.message);
    if (error) throw Object.assign(new Error(error.message), { code: error.code });
    return value as Awaited<ReturnType<Jobs[Name]>>;
  }

  private take(): ParserProcess {
    if (this.isClosed) throw new Unavailable('The file parser is unavailable: Holdfast is stopping');
    const parser = [...this.idle.keys()].find(({ isAlive }) => isAlive) ?? new ParserProcess(this.limits.memoryBytes);
    clearTimeout(this.idle.get(parser));
    this.idle.delete(parser);
    this.busy.add(parser);
    return parser;
  }

  private release(parser: ParserProcess): void {
    this.busy.delete(parser);
    if (parser.isAlive) this.idle.set(parser, setTimeout(() => this.retire(parser), IDLE_MS).unref());
  }

  private retire(parser: ParserProcess): void {
    clearTimeout(this.idle.get(parser));
    this.idle.delete(parser);
    parser.end();
  }
}

function noteOf(error: unknown): string {
  if (error instanceof ParserStopped) return error.message;
  throw error;
}

/** Lets a caller abort while its job is still queued. */
function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}
