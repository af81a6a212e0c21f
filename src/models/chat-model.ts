import type { BlobRef } from '../domain/file.js';
import type { JsonObject } from '../domain/json.js';
import type { Message, Reply } from '../domain/message.js';
import type { Usage } from '../domain/usage.js';

export interface ToolOffer {
  name: string;
  description: string;
  parameters: JsonObject;
}

export interface ModelRequest {
  messages: Message[];
  tools: ToolOffer[];
  /** Asks for one JSON object as the reply's text. */
  json?: boolean;
  readFile(content: BlobRef): Promise<Buffer>;
  onText(text: string): void;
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

/** A failed attempt, classified where it happened. */
export class ModelFailure extends Error {
  override readonly name = 'ModelFailure';

  constructor(
    message: string,
    readonly facts: { retryable: boolean; retryAfterMs?: number; usage?: Usage },
  ) {
    super(message);
  }
}
