import type { Feature } from '../domain/agent/model-choice.js';
import { megabytes } from '../domain/bytes.js';
import { UNKNOWN_USAGE, type Usage } from '../domain/cost/usage.js';
import { messageOf } from '../domain/errors.js';
import { stringifyJson } from '../domain/json/json.js';
import type { RunFile } from '../domain/transcript/file.js';
import type { Reply } from '../domain/transcript/message.js';
import type { Catalogue } from './catalogue.js';
import {
  type ChatModel,
  type FailureFacts,
  ModelFailure,
  type ModelRequest,
  type ModelResponse,
} from './chat-model.js';
import { fitImages } from './images/fit.js';
import { imageLimitsOf } from './images/limits.js';
import { narrowRefusal } from './images/refusal.js';
import type { ImageResizer } from './images/resizer.js';
import { classify, type ProviderError } from './provider-error.js';
import { MAX_REPLY_BYTES, OverLimit } from './response-limits.js';
import { originOf, type Route } from './route.js';
import { StreamDeadline, type StreamTimeouts } from './stream-deadline.js';

/** Why a reply ended, independent of the provider. */
export type Finish = 'done' | 'length' | 'filtered' | 'refused' | 'broken' | 'overflow';

/** Builds one reply from a provider's stream. */
export interface Assembler<Chunk> {
  /** Returns the text that the chunk adds. */
  add(chunk: Chunk): string;
  reply(): Reply;
  finish: Finish | undefined;
  usage: Usage | undefined;
  tier?: string;
  /** The usage so far lacks the output. */
  isUsagePartial?: boolean;
  /** The provider holds back what is being written, and may be silent for as long as a model may take to begin. */
  isHoldingBack?: boolean;
}

export interface Exchange<Chunk> {
  /** The optional features that the request makes use of. */
  features: Feature[];
  /** The file that an error's message points at, where the provider's errors give a place in the request. */
  fileNamedIn?(message: string): RunFile | undefined;
  assembler: Assembler<Chunk>;
  send(signal: AbortSignal): Promise<AsyncIterable<Chunk>>;
}

/** All that differs between providers' APIs. */
export interface Protocol<Chunk = unknown> {
  prepare(request: ModelRequest): Promise<Exchange<Chunk>>;
  /** Parses an error that the protocol's SDK threw. Undefined for any other error. */
  describe(error: unknown): ProviderError | undefined;
}

const CUT_OFF_BY = {
  length: "the model's output limit",
  filtered: "the provider's content filter",
  refused: "the provider's content filter",
  broken: 'a fault at the provider',
};

function sizeOf({ text, calls, native }: Reply): number {
  const ofCalls = calls.map((call) => call.name + call.arguments + stringifyJson(call.native ?? ''));
  return [text, native ? stringifyJson(native) : '', ...ofCalls].reduce(
    (sum, part) => sum + Buffer.byteLength(part),
    0,
  );
}

/** One streamed request to a provider, with its deadlines, its failures classified and its usage priced. */
export class StreamedModel implements ChatModel {
  constructor(
    private readonly route: Route,
    private readonly protocol: Protocol,
    private readonly catalogue: Catalogue,
    private readonly timeouts: StreamTimeouts,
    private readonly resizer: ImageResizer,
  ) {}

  async respond(request: ModelRequest): Promise<ModelResponse> {
    const { route, protocol, catalogue } = this;
    const fitted = await fitImages(request, imageLimitsOf(route, request.imageLimits), this.resizer);
    const { send, assembler, features, fileNamedIn } = await protocol.prepare(fitted.request);
    const deadline = new StreamDeadline(this.timeouts, request.signal);
    let hasBegun = false;
    let textBytes = 0;
    const usage = (): Usage | undefined => assembler.usage && catalogue.priced(route, assembler.usage, assembler.tier);
    const failure = (message: string, facts: FailureFacts): ModelFailure => {
      const safe = route.apiKey ? message.replaceAll(route.apiKey, '[key]') : message;
      const unmetered = hasBegun && (!assembler.usage || assembler.isUsagePartial);
      return new ModelFailure(safe.slice(0, 1_000), { ...facts, usage: usage(), unmetered });
    };
    // Not retried: the same request would most likely pass the limit again, and be billed again.
    const overLimit = ({ message }: OverLimit): ModelFailure => failure(message, { retryable: false });
    const tooLong = (): OverLimit => new OverLimit("The model's reply", megabytes(MAX_REPLY_BYTES));
    const checkSignals = (): void => {
      request.signal.throwIfAborted();
      if (deadline.signal.aborted) throw failure(messageOf(deadline.signal.reason), { retryable: true });
    };

    try {
      for await (const chunk of await send(deadline.signal)) {
        hasBegun = true;
        const text = assembler.add(chunk);
        deadline.chunkArrived(assembler.isHoldingBack);
        // Text goes to the log as it comes, so it can't wait for the check of the whole reply.
        textBytes += Buffer.byteLength(text);
        if (textBytes > MAX_REPLY_BYTES) throw tooLong();
        if (text) request.onText(text);
      }
    } catch (error) {
      checkSignals();
      if (error instanceof OverLimit) throw overLimit(error);
      const described = protocol.describe(error) ?? { message: messageOf(error) };
      const [message, facts] = classify(described, features);
      const named = fileNamedIn?.(message);
      throw failure(message, {
        ...facts,
        ...narrowRefusal(fitted, { ...facts, message, status: described.status, named }),
      });
    } finally {
      deadline.clear();
    }

    // The loop ends without an error both on an abort and on a truncated stream.
    const { finish } = assembler;
    if (!finish) {
      checkSignals();
      throw failure("The model's stream ended before its reply was finished", { retryable: true });
    }
    if (finish === 'overflow')
      throw failure("The reply ran past the model's context", { retryable: false, overflow: true });
    let reply: Reply;
    try {
      reply = assembler.reply();
      if (sizeOf(reply) > MAX_REPLY_BYTES) throw tooLong();
    } catch (error) {
      throw error instanceof OverLimit ? overLimit(error) : error;
    }
    if (finish === 'refused' || (finish !== 'done' && reply.calls.length === 0)) {
      throw failure(`The reply was cut off by ${CUT_OFF_BY[finish]}`, { retryable: finish === 'broken' });
    }
    return { reply: { ...reply, origin: originOf(route) }, usage: usage() ?? UNKNOWN_USAGE };
  }
}
