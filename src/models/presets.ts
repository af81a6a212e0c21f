/** A key of `PROTOCOLS`. */
export type ProtocolName = 'chat' | 'responses' | 'anthropic' | 'bedrock' | 'vertex';

/** What Holdfast knows of a provider before any setting. */
export interface Preset {
  protocol: ProtocolName;
  /** Absent where each installation has its own. */
  baseUrl?: string;
  /** Added to a base URL that has no path. */
  path?: string;
  needsKey?: true;
  /** Its name is also used for compatible servers at other addresses, and many of those have no keys. */
  isKeylessElsewhere?: true;
  /** It is reached with a cloud's own settings and credentials. It may take an API key in their place. */
  onCloud?: { takesKeys: boolean };
  /** The SDK is this provider's own, so the headers that it adds are meant for it. */
  keepsSdkHeaders?: true;
  /** For agents that name no model, if this provider's key is set. */
  defaultModel?: string;
  /** The provider's id in the price list. */
  priceList?: string;
  /** OpenAI refuses the old name for its newer models, and some other servers ignore the new one. */
  maxTokensField: 'max_tokens' | 'max_completion_tokens';
  seedField?: 'random_seed';
  /** It reports usage without being asked. */
  refusesStreamOptions?: true;
  takesPdfs?: true;
  /** The `cost` in its usage is in dollars, and is what it bills. */
  reportsCost?: true;
  /** The placeholder signature that it accepts on a call that another provider's model made. */
  foreignCallExtra?: object;
}

/** Any other Chat Completions server. */
export const CUSTOM: Preset = { protocol: 'chat', maxTokensField: 'max_tokens' };

/** In the order in which they are preferred for the default model. */
export const PRESETS: ReadonlyMap<string, Preset> = new Map(
  Object.entries<Preset>({
    openai: {
      protocol: 'chat',
      baseUrl: 'https://api.openai.com/v1',
      needsKey: true,
      isKeylessElsewhere: true,
      keepsSdkHeaders: true,
      defaultModel: 'gpt-5.4-mini',
      priceList: 'openai',
      maxTokensField: 'max_completion_tokens',
      takesPdfs: true,
    },
    anthropic: {
      protocol: 'anthropic',
      baseUrl: 'https://api.anthropic.com',
      needsKey: true,
      keepsSdkHeaders: true,
      defaultModel: 'claude-sonnet-5-5',
      priceList: 'anthropic',
      maxTokensField: 'max_tokens',
      takesPdfs: true,
    },
    gemini: {
      ...CUSTOM,
      baseUrl: 'https://generativelanguage.googleapis.com/v1beta/openai',
      needsKey: true,
      defaultModel: 'gemini-3.5-flash',
      priceList: 'google',
      foreignCallExtra: { google: { thought_signature: 'skip_thought_signature_validator' } },
    },
    openrouter: {
      ...CUSTOM,
      baseUrl: 'https://openrouter.ai/api/v1',
      needsKey: true,
      defaultModel: 'openai/gpt-5.4-mini',
      priceList: 'openrouter',
      takesPdfs: true,
      reportsCost: true,
    },
    groq: {
      ...CUSTOM,
      baseUrl: 'https://api.groq.com/openai/v1',
      needsKey: true,
      defaultModel: 'openai/gpt-oss-120b',
      priceList: 'groq',
      maxTokensField: 'max_completion_tokens',
    },
    deepseek: {
      ...CUSTOM,
      baseUrl: 'https://api.deepseek.com',
      needsKey: true,
      isKeylessElsewhere: true,
      defaultModel: 'deepseek-flash',
      priceList: 'deepseek',
    },
    mistral: {
      ...CUSTOM,
      baseUrl: 'https://api.mistral.ai/v1',
      needsKey: true,
      isKeylessElsewhere: true,
      defaultModel: 'mistral-medium-latest',
      priceList: 'mistral',
      seedField: 'random_seed',
      refusesStreamOptions: true,
    },
    xai: {
      ...CUSTOM,
      baseUrl: 'https://api.x.ai/v1',
      needsKey: true,
      isKeylessElsewhere: true,
      defaultModel: 'grok-4.3',
      priceList: 'x-ai',
    },
    azure: {
      ...CUSTOM,
      path: '/openai/v1',
      needsKey: true,
      priceList: 'azure',
      maxTokensField: 'max_completion_tokens',
    },
    bedrock: { ...CUSTOM, protocol: 'bedrock', onCloud: { takesKeys: true }, priceList: 'aws', takesPdfs: true },
    vertex: { ...CUSTOM, protocol: 'vertex', onCloud: { takesKeys: false }, priceList: 'google', takesPdfs: true },
    ollama: { ...CUSTOM, baseUrl: 'http://127.0.0.1:11434', path: '/v1' },
    vllm: { ...CUSTOM, baseUrl: 'http://127.0.0.1:8000', path: '/v1' },
    // Its usual port is Holdfast's own.
    llamacpp: { ...CUSTOM, path: '/v1' },
  }),
);

/** Whether `<PREFIX>_API` applies to the provider: it speaks at least one of OpenAI's protocols. */
export function hasChoiceOfApi(provider: string): boolean {
  return (PRESETS.get(provider) ?? CUSTOM).protocol === 'chat';
}

/** What a provider's settings begin with. */
export function settingPrefix(provider: string): string {
  return provider.toUpperCase().replace(/[.-]/g, '_');
}
