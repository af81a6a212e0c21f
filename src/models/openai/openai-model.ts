import OpenAI, { APIConnectionError, APIError } from 'openai';
import { messageOf, rootCauseOf } from '../../domain/errors.js';
import { UNKNOWN_USAGE, type Usage } from '../../domain/usage.js';
import { type ChatModel, ModelFailure, type ModelRequest, type ModelResponse } from '../chat-model.js';
import { StreamDeadline, type StreamTimeouts } from '../stream-deadline.js';
import { ReplyAssembler } from './reply-assembler.js';
import { toChatRequest } from './request.js';

export interface OpenAiSettings {
  apiKey: string | undefined;
  baseUrl: string | undefined;
}

/** A model behind the Chat Completions API. */
export class OpenAiModel implements ChatModel {
  private readonly client: OpenAI;

  constructor(
    private readonly model: string,
    private readonly settings: OpenAiSettings,
    private readonly timeouts: StreamTimeouts,
  ) {
    this.client = new OpenAI({
      apiKey: settings.apiKey ?? 'none',
      baseURL: settings.baseUrl ?? 'https://api.openai.com/v1',
      // Every request must be an attempt in the log, so the SDK makes none of its own.
      maxRetries: 0,
      logLevel: 'off',
    });
  }

  async respond(request: ModelRequest): Promise<ModelResponse> {
    const body = await toChatRequest(this.model, request);
    const assembler = new ReplyAssembler();
    const deadline = new StreamDeadline(this.timeouts);
    const signal = AbortSignal.any([request.signal, deadline.signal]);
    try {
      for await (const chunk of await this.client.chat.completions.create(body, { signal })) {
        deadline.chunkArrived();
        const text = assembler.add(chunk);
        if (text) request.onText(text);
      }
    } catch (error) {
      signal.throwIfAborted();
      throw this.classify(error, assembler.usage);
    } finally {
      deadline.clear();
    }

    // The SDK ends its loop without a word both on an abort and on a stream that was cut short.
    const { finishReason, usage } = assembler;
    if (!finishReason || finishReason === 'error') {
      signal.throwIfAborted();
      throw new ModelFailure("The model's stream ended before its reply was finished", { retryable: true, usage });
    }
    const reply = assembler.reply();
    if (reply.calls.length === 0 && (finishReason === 'length' || finishReason === 'content_filter')) {
      const cause = finishReason === 'length' ? "the model's output limit" : "the provider's content filter";
      throw new ModelFailure(`The reply was cut off by ${cause}`, { retryable: false, usage });
    }
    return { reply, usage: usage ?? UNKNOWN_USAGE };
  }

  private classify(error: unknown, usage: Usage | undefined): ModelFailure {
    const { apiKey } = this.settings;
    const failure = (message: string, retryable: boolean, retryAfterMs?: number): ModelFailure => {
      const safe = apiKey ? message.replaceAll(apiKey, '[key]') : message;
      return new ModelFailure(safe.slice(0, 1_000), { retryable, retryAfterMs, usage });
    };

    if (error instanceof APIConnectionError) {
      return failure(`The model's provider could not be reached: ${rootCauseOf(error)}`, true);
    }
    if (!(error instanceof APIError) || error.status === undefined) {
      return failure(`The model's stream failed: ${messageOf(error)}`, true);
    }
    if (error.status === 402 || error.code === 'insufficient_quota' || error.type === 'insufficient_quota') {
      return failure(`The provider's account is out of quota; check its billing. It answered ${error.message}`, false);
    }
    const retryable = error.status >= 500 || [408, 409, 429].includes(error.status);
    return failure(`The model's provider answered ${error.message}`, retryable, retryAfterMs(error.headers));
  }
}

function retryAfterMs(headers: Headers | undefined): number | undefined {
  const header = headers?.get('retry-after');
  const ms = Number(headers?.get('retry-after-ms') ?? Number.NaN);
  const waits = header ? [ms, Number(header) * 1000, Date.parse(header) - Date.now()] : [ms];
  return waits.find((wait) => wait >= 0 && Number.isFinite(wait));
}
