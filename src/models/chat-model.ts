import type { Feature, LearnedImageLimits, ModelParameters } from '../domain/agent/model-choice.js';
import type { Usage } from '../domain/cost/usage.js';
import type { JsonObject } from '../domain/json/json.js';
import type { BlobRef } from '../domain/transcript/file.js';
import type { Message, Reply, ToolOffer } from '../domain/transcript/message.js';

export type { ToolOffer };

export interface ModelRequest {
  messages: Message[];
  tools: ToolOffer[];
  parameters: ModelParameters;
  /** Asks for one JSON object as the reply's text. The messages must ask too, since not every provider has such a mode. */
  json?: { schema?: JsonObject };
  /** What the provider has refused before. */
  without: Feature[];
  imageLimits?: LearnedImageLimits;
  readFile(content: BlobRef): Promise<Buffer>;
  /** With `startsOver`, the text so far was no part of the reply: it has turned out to be reasoning. */
  onText(text: string, startsOver?: true): void;
  signal: AbortSignal;
}

export interface ModelResponse {
  reply: Reply;
  usage: Usage;
}

export interface ChatModel {
  /** Makes exactly one request. Throws a `ModelFailure`, or the signal's reason. */
  respond(request: ModelRequest): Promise<ModelResponse>;
}

export interface FailureFacts {
  retryable: boolean;
  status?: number;
  retryAfterMs?: number;
  /** The request is too long for the model. */
  overflow?: boolean;
  /** The part of the request that the provider won't take. */
  refused?: Feature;
  /** The provider refused the request's images, and may take them within these limits. */
  imageLimits?: LearnedImageLimits;
  usage?: Usage;
  /** The reply had begun, and not all of it is in `usage`. */
  unmetered?: boolean;
}

/** A failed attempt, classified where it happened. */
export class ModelFailure extends Error {
  override readonly name = 'ModelFailure';

  constructor(
    message: string,
    readonly facts: FailureFacts,
  ) {
    super(message);
  }
}
