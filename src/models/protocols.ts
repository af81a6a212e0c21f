import type { ModelParameters } from '../domain/agent/model-choice.js';
import type { ProtocolName } from './presets.js';
import { CHAT_ONLY_PARAMETERS, type Route } from './route.js';
import type { Protocol } from './streamed-model.js';

interface ProtocolEntry {
  /** Each SDK is slow to load, and an API process needs none. */
  load(): Promise<{ protocol(route: Route, send: typeof fetch): Protocol }>;
  /** An agent that sets one of these is refused before it starts. */
  unsupportedParameters: (keyof ModelParameters)[];
  /** Its servers may also have OpenAI's `/embeddings` route. */
  hasEmbeddings?: true;
}

const NOT_FOR_CLAUDE: (keyof ModelParameters)[] = ['seed', 'frequencyPenalty', 'presencePenalty'];

export const PROTOCOLS: Record<ProtocolName, ProtocolEntry> = {
  chat: { load: () => import('./openai/protocol.js'), unsupportedParameters: [], hasEmbeddings: true },
  responses: {
    load: () => import('./responses/protocol.js'),
    unsupportedParameters: CHAT_ONLY_PARAMETERS,
    hasEmbeddings: true,
  },
  anthropic: { load: () => import('./anthropic/protocol.js'), unsupportedParameters: NOT_FOR_CLAUDE },
  bedrock: { load: () => import('./anthropic/bedrock.js'), unsupportedParameters: NOT_FOR_CLAUDE },
  vertex: { load: () => import('./anthropic/vertex.js'), unsupportedParameters: NOT_FOR_CLAUDE },
};
