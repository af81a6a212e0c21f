import { DEMO_MODEL } from '../domain/agent.js';
import { Refusal } from '../domain/errors.js';
import type { ChatModel } from './chat-model.js';
import { DemoModel } from './demo/demo-model.js';
import { OpenAiModel, type OpenAiSettings } from './openai/openai-model.js';
import type { StreamTimeouts } from './stream-deadline.js';

export interface ModelSettings {
  defaultModel: string | undefined;
  openai: OpenAiSettings;
  timeouts: StreamTimeouts;
}

const DEFAULT_OPENAI_MODEL = 'openai/gpt-5.4-mini';

/** Finds a model by its name, `<provider>/<model>`. */
export class Models {
  constructor(private readonly settings: ModelSettings) {}

  /** The model for agents that name none. */
  get defaultName(): string {
    return this.settings.defaultModel ?? (this.settings.openai.apiKey ? DEFAULT_OPENAI_MODEL : DEMO_MODEL);
  }

  /** Refuses a model that can't be called. The demo model never stands in for one. */
  get(name: string): ChatModel {
    if (name === DEMO_MODEL) return new DemoModel();
    const [provider, ...rest] = name.split('/');
    const { openai, timeouts } = this.settings;
    if (provider !== 'openai') {
      throw new Refusal('model_unavailable', `Model "${name}": "${provider}" is not a provider; use openai/<model>`);
    }
    if (!openai.apiKey && !openai.baseUrl) {
      throw new Refusal('model_unavailable', `Model "${name}" needs OPENAI_API_KEY, which is not set on the server`);
    }
    return new OpenAiModel(rest.join('/'), openai, timeouts);
  }
}
