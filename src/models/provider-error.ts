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
}

/** Some of the patterns below take quadratic time, so they are given only the start of a message. */
const MAX_MESSAGE_LENGTH = 16_000;

const BILLING_CODES: unknown[] = ['insufficient_quota', 'billing_error'];
const OVERFLOW_CODES: unknown[] = ['context_length_exceeded', 'exceed_context_size_error', 'request_too_large'];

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
const FEATURE_WORDS: Record<Feature, RegExp> = {
  attachments: /image|\bvision|multi-?modal|\bpdf|\bfile(\b|_data)|\bdocument\b|content.{0,20}must be a string/i,
  pdfs: /\bpdf|\bfile_data|\bdocument\b/i,
  block_binding: /block_binding|anthropic.beta|beta flag/i,
  json_mode: /response[_ ]format|json[_ ](schema|object|mode)/i,
  reasoning: /thinking.{0,20}block|signature|reasoning(_content|_details|')/i,
};

export function classify(error: ProviderError, features: Feature[]): [message: string, facts: FailureFacts] {
  const { status, codes = [], headers } = error;
  const message = String(error.message).slice(0, MAX_MESSAGE_LENGTH);
  if (error.isUnreachable) return [`The model's provider could not be reached: ${message}`, { retryable: true }];

  const said = status === undefined ? message : `${status} ${message}`;
  if (
    status === 402 ||
    codes.some((code) => BILLING_CODES.includes(code)) ||
    /credit balance is too low/.test(message)
  ) {
    return [`The provider's account is out of quota; check its billing. It answered ${said}`, { retryable: false }];
  }
  const isTooLong =
    status === 413 || codes.some((code) => OVERFLOW_CODES.includes(code)) || OVERFLOW_WORDS.test(message);
  if (isTooLong && status !== 429) {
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
      retryAfterMs: retryAfterMs(headers),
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
