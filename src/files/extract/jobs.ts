import { codeOf, messageOf } from '../../domain/errors.js';
import { convertText } from './convert-text.js';
import { extractDocument } from './document.js';
import { OverLimit } from './limits.js';

/** What a parser's process can do. Each parser is loaded only when a file needs it. */
const JOBS = {
  convertText,
  extractDocument,
  readPage: async (bytes: Uint8Array, source: { contentType?: string; url: string }) =>
    (await import('./web-page.js')).readPage(Buffer.from(bytes), source),
};

export type Jobs = typeof JOBS;

export interface Job {
  name: keyof Jobs;
  args: unknown[];
}

export interface JobResult {
  value?: unknown;
  /** An error crosses between processes without its class or its code. */
  error?: { message: string; code?: string | number; isOverLimit: boolean };
}

export async function runJob({ name, args }: Job): Promise<JobResult> {
  try {
    return { value: await Reflect.apply(JOBS[name], undefined, args) };
  } catch (error) {
    return { error: { message: messageOf(error), code: codeOf(error), isOverLimit: error instanceof OverLimit } };
  }
}
