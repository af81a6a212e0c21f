import { Refusal } from '../domain/errors.js';
import { CUSTOM, PRESETS, type Preset, settingPrefix } from './presets.js';

/** How a provider is reached, by the server's settings or by a workspace's own. */
export interface Account {
  apiKey?: string;
  baseUrl?: string;
  maxTokensField?: Preset['maxTokensField'];
}

/** Where the requests for one model go. */
export interface Route extends Preset {
  /** `<provider>/<model>`. */
  name: string;
  provider: string;
  model: string;
  baseUrl: string;
  apiKey: string | undefined;
  /** The key is the workspace's. */
  isOwnKey: boolean;
  /** The address is the workspace's, so it must pass the egress guard. */
  isOwnAddress: boolean;
}

/** Refuses a model that can't be called. The server's key never goes to a workspace's address. */
export function routeOf(name: string, server: Account | undefined, own: Account | undefined): Route {
  const [provider = '', ...rest] = name.split('/');
  const preset = PRESETS.get(provider) ?? CUSTOM;
  const prefix = settingPrefix(provider);
  const refuse = (cause: string): never => {
    throw new Refusal('model_unavailable', `Model "${name}"${cause}`);
  };

  const { apiKey } = own ?? server ?? {};
  const baseUrl = own?.baseUrl ?? server?.baseUrl ?? preset.baseUrl;
  if (!baseUrl && preset === CUSTOM) {
    refuse(
      `: "${provider}" is not a provider. Use one of ${[...PRESETS.keys()].join(', ')}, or set ${prefix}_BASE_URL`,
    );
  }
  if (!baseUrl) return refuse(` needs ${prefix}_BASE_URL, which is not set on the server`);
  // OpenAI's settings are the usual way to name any compatible server, and many of those have no keys.
  const isKeyless = !preset.needsKey || (provider === 'openai' && baseUrl !== preset.baseUrl);
  if (!apiKey && !isKeyless) refuse(` needs ${prefix}_API_KEY, which is not set on the server`);

  return {
    ...preset,
    name,
    provider,
    model: rest.join('/'),
    baseUrl: new URL(baseUrl).pathname === '/' ? baseUrl + (preset.path ?? '') : baseUrl,
    apiKey,
    maxTokensField: server?.maxTokensField ?? preset.maxTokensField,
    isOwnKey: own !== undefined,
    isOwnAddress: own?.baseUrl !== undefined,
  };
}

/** Who can read a model's signed reasoning: its provider and, behind a router, its vendor. */
export function originOf({ name }: Route): string {
  return name.slice(0, name.lastIndexOf('/'));
}
