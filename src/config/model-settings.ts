import { modelName } from '../domain/agent.js';
import { httpUrl, shortMs, token } from './setting-types.js';

export const modelSettings = {
  HOLDFAST_MODEL: modelName.optional(),
  OPENAI_API_KEY: token.optional(),
  OPENAI_BASE_URL: httpUrl.optional(),
  MODEL_FIRST_CHUNK_TIMEOUT_MS: shortMs.default(240_000),
  MODEL_IDLE_TIMEOUT_MS: shortMs.default(120_000),
};
