import type { Feature } from '../domain/agent/model-choice.js';
import type { FailureFacts } from './chat-model.js';

/** A provider's error, independent of any SDK. */
export interface ProviderError {
  message: string;
  isUnreachable?: boolean;
  /** Absent for an error inside a stream. */
  status?: number;
  /** Whatever the provider calls its code or its type. */
  codes?: unknown[];
  headers?: Headers;
  /** A wait that the body asks for, such as `34s`. */
  retryDelay?: string;
  /** The body shows that waiting for a while won't help. */
  isQuotaSpent?: boolean;
}

/** Some of the patterns below take quadratic time, so they are given only the start of a message. */
const MAX_MESSAGE_LENGTH = 16_000;

const BILLING_CODES: unknown[] = ['insufficient_quota', 'billing_error'];
const RATE_LIMIT_CODES: unknown[] = ['rate_limit_exceeded', 'rate_limit_error', 429];
const OVERFLOW_CODES: unknown[] = ['context_length_exceeded', 'exceed_context_size_error', 'request_too_large'];

/** In turn: Anthropic, xAI, OpenRouter, and Gemini for a model that the plan doesn't include. */
const BILLING_WORDS =
  /credit balance is too low|used all available credits|free-models-per-day|Quota exceeded.*limit: 0\b/;

/** It comes as a rate limit, but one request is over the whole limit, so no wait lets it pass. */
const OVER_RATE_LIMIT_WORDS = /request too large for .{0,300}tokens per/i;

/** Most servers have no error code for a context overflow, so the message must be matched. */
const OVERFLOW_WORDS = new RegExp(
  [
    'maximum (context|prompt|model) length',
    '(prompt|input) is too long',
    'exceeds? (the |its )?(available |model.s )?context',
    'input token count.*exceeds',
    'reduce the length of the messages',
    'context[ _]length[ _]exceeded',
  ].join('|'),
  'i',
);

/** No server has codes for these either. They are matched only for a request that used the feature. */
export const FEATURE_WORDS: Record<Feature, RegExp> = {
  attachments:
    /image|\bvision|multi-?modal|\bpdf|\bfile(\b|_data)|\bdocument\b|content.{0,20}must be a string|'user' after role 'tool'|should be 'Input text'/i,
  pdfs: /\bpdf|\bfile_data|\bdocument\b/i,
  block_binding: /block_binding|anthropic.beta|beta flag/i,
  json_mode: /response[_ ]format|json[_ ](schema|object|mode)/i,
  reasoning: /thinking.{0,20}block|signature|reasoning(_content|_details|'| input)|encrypted.content|'rs_/i,
};

export function classify(error: ProviderError, features: Feature[]): [message: string, facts: FailureFacts] {
  const { codes = [] } = error;
  // The Responses API reports a rate limit inside a stream that began with a 200.
  const status = error.status ?? (codes.some((code) => RATE_LIMIT_CODES.includes(code)) ? 429 : undefined);
  const message = String(error.message).slice(0, MAX_MESSAGE_LENGTH);
  if (error.isUnreachable) return [`The model's provider could not be reached: ${message}`, { retryable: true }];

  const said = status === undefined ? message : `${status} ${message}`;
  if (
    status === 402 ||
    codes.some((code) => BILLING_CODES.includes(code)) ||
    error.isQuotaSpent ||
    BILLING_WORDS.test(message)
  ) {
    return [`The provider's account is out of quota; check its billing. It answered ${said}`, { retryable: false }];
  }
  const isTooLong =
    status === 413 || codes.some((code) => OVERFLOW_CODES.includes(code)) || OVERFLOW_WORDS.test(message);
  if ((isTooLong && status !== 429) || OVER_RATE_LIMIT_WORDS.test(message)) {
    return [
      `The request is too long for the model. Its provider answered ${said}`,
      { retryable: false, overflow: true },
    ];
  }
  if (status === undefined) return [`The model's stream failed: ${message}`, { retryable: true }];

  const isAboutTheRequest = [400, 404, 415, 422].includes(status) || (status === 500 && /support/i.test(message));
  return [
    `The model's provider answered ${said}`,
    {
      status,
      // Groq returns an error when the model writes an invalid tool call.
      retryable: status >= 500 || [408, 409, 429].includes(status) || codes.includes('tool_use_failed'),
      retryAfterMs: retryAfterMs(error.headers) ?? delayInBody(message, error.retryDelay),
      refused: isAboutTheRequest ? features.find((feature) => FEATURE_WORDS[feature].test(message)) : undefined,
    },
  ];
}

function retryAfterMs(headers: Headers | undefined): number | undefined {
  const header = headers?.get('retry-after');
  const ms = Number(headers?.get('retry-after-ms') ?? Number.NaN);
  const waits = header ? [ms, Number(header) * 1000, Date.parse(header) - Date.now()] : [ms];
  return waits.find((wait) => wait >= 0 && Number.isFinite(wait));
}

const UNIT_MS: Record<string, number> = { h: 3_600_000, m: 60_000, s: 1_000, ms: 1 };

/** Gemini rounds its `retryDelay` down, and has the exact wait in its message, as OpenAI does. The longer one counts. */
function delayInBody(message: string, retryDelay = ''): number | undefined {
  const stated = /(?:try again|retry) in (\d[\d.hms]*)/i.exec(message)?.[1] ?? '';
  const waits = [stated, retryDelay].map((duration) =>
    [...duration.slice(0, 40).matchAll(/(\d+(?:\.\d+)?)(ms|h|m|s)/g)].reduce(
      (sum, [, count, unit = '']) => sum + Number(count) * (UNIT_MS[unit] ?? 0),
      0,
    ),
  );
  return Math.ceil(Math.max(...waits)) || undefined;
}
