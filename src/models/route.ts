import type { ModelParameters, ProviderApi } from '../domain/agent/model-choice.js';
import { Refusal } from '../domain/errors.js';
import { isJsonObject } from '../domain/json/json.js';
import { CUSTOM, PRESETS, type Preset, settingPrefix } from './presets.js';

/** How a provider is reached, by the server's settings or by a workspace's own. */
export interface Account {
  apiKey?: string;
  baseUrl?: string;
  api?: ProviderApi;
  maxTokensField?: Preset['maxTokensField'];
  /** Only the server has one. */
  cloud?: CloudAccount | { needs: string };
}

/** An account at Bedrock or Vertex, whose SDK finds any credentials that aren't given here. */
export interface CloudAccount {
  region: string;
  baseUrl: string;
  apiKey?: string;
  awsKeys?: { awsAccessKey: string; awsSecretKey: string; awsSessionToken?: string };
  projectId?: string;
  /** The path of Google's credentials. */
  keyFile?: string;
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
  cloud?: CloudAccount;
}

export const CHAT_ONLY_PARAMETERS: (keyof ModelParameters)[] = ['stop', 'seed', 'frequencyPenalty', 'presencePenalty'];
const CHAT_ONLY_FIELDS =
  /^(stop|seed|\w+_penalty|logit_bias|logprobs|max(_completion)?_tokens|reasoning_effort|response_format|prediction|modalities|audio|web_search_options)$/;

/** Responses at OpenAI's own address, unless the model or the agent's parameters work only on Chat Completions. */
function defaultApi(baseUrl: string, model: string, parameters: ModelParameters): ProviderApi {
  const toolChoice = parameters.extra?.tool_choice;
  const needsChat =
    /-(search|audio)\b/.test(model) ||
    (isJsonObject(toolChoice) && 'function' in toolChoice) ||
    CHAT_ONLY_PARAMETERS.some((name) => parameters[name] !== undefined) ||
    Object.keys(parameters.extra ?? {}).some((field) => CHAT_ONLY_FIELDS.test(field));
  return /(^|\.)api\.openai\.com$/.test(new URL(baseUrl).hostname) && !needsChat ? 'responses' : 'chat';
}

/** Refuses a model that can't be called. The server's key never goes to a workspace's address. */
export function routeOf(
  name: string,
  server: Account | undefined,
  own: Account | undefined,
  parameters: ModelParameters = {},
): Route {
  const [provider = '', ...rest] = name.split('/');
  const known = PRESETS.get(provider) ?? CUSTOM;
  // With an address, a cloud's name is that of any other Chat Completions server. So its SDK never gets that address.
  const preset = known.onCloud && (own?.baseUrl ?? server?.baseUrl) ? CUSTOM : known;
  const prefix = settingPrefix(provider);
  const refuse = (cause: string): never => {
    throw new Refusal('model_unavailable', `Model "${name}"${cause}`);
  };

  const cloud = preset.onCloud ? server?.cloud : undefined;
  if (cloud && 'needs' in cloud) return refuse(` needs the server to have ${cloud.needs}`);
  if (cloud && own && !(own.apiKey && preset.onCloud?.takesKeys)) {
    refuse(` can't be called with a workspace's key. Delete the workspace's "${provider}" provider`);
  }

  const { apiKey } = own ?? cloud ?? server ?? {};
  const baseUrl = own?.baseUrl ?? server?.baseUrl ?? cloud?.baseUrl ?? preset.baseUrl;
  if (!baseUrl && preset === CUSTOM) {
    refuse(
      `: "${provider}" is not a provider. Use one of ${[...PRESETS.keys()].join(', ')}, or set ${prefix}_BASE_URL`,
    );
  }
  if (!baseUrl) return refuse(` needs ${prefix}_BASE_URL, which is not set on the server`);
  const isKeyless = !preset.needsKey || (preset.isKeylessElsewhere && baseUrl !== preset.baseUrl);
  if (!apiKey && !isKeyless) refuse(` needs ${prefix}_API_KEY, which is not set on the server`);

  const model = rest.join('/');
  // The server's choice is for the server's address.
  const api = own?.api ?? (own?.baseUrl ? undefined : server?.api) ?? defaultApi(baseUrl, model, parameters);
  return {
    ...preset,
    // Anywhere else, it is a vendor's open model on another server.
    ...(baseUrl !== preset.baseUrl && { refusesStreamOptions: undefined, seedField: undefined }),
    protocol: preset.protocol === 'chat' ? api : preset.protocol,
    name,
    provider,
    model,
    baseUrl: new URL(baseUrl).pathname === '/' ? baseUrl + (preset.path ?? '') : baseUrl,
    apiKey,
    maxTokensField: server?.maxTokensField ?? preset.maxTokensField,
    isOwnKey: own !== undefined,
    isOwnAddress: own?.baseUrl !== undefined,
    cloud: cloud && own ? { region: cloud.region, baseUrl } : cloud,
  };
}

/**
 * Who can read a model's signed reasoning: its provider and, behind a router, its vendor. A provider's two protocols
 * each have their own format, and can't read the other's.
 */
export function originOf({ name, protocol }: Route): string {
  return name.slice(0, name.lastIndexOf('/')) + (protocol === 'responses' ? '#responses' : '');
}
