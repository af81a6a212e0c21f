import { z } from 'zod';
import { modelName, providerApi } from '../domain/agent/model-choice.js';
import { parseOrRefuse } from '../domain/json/parse.js';
import { modelOverrides } from '../models/overrides.js';
import { hasChoiceOfApi, PRESETS, settingPrefix } from '../models/presets.js';
import type { Account } from '../models/route.js';
import { withCloudAccounts } from './cloud-settings.js';
import type { Environment } from './environment.js';
import { document, httpUrl, shortMs, token } from './setting-types.js';

export const modelSettings = {
  HOLDFAST_MODEL: modelName.optional(),
  HOLDFAST_MODEL_OVERRIDES: document.pipe(modelOverrides).default({}),
  MODEL_FIRST_CHUNK_TIMEOUT_MS: shortMs.default(240_000),
  MODEL_IDLE_TIMEOUT_MS: shortMs.default(120_000),
};

const maxTokensField = z.enum(['max_tokens', 'max_completion_tokens']);

/** The names that Azure's own tools use. */
const ALIASES: Environment = { AZURE_API_KEY: 'AZURE_OPENAI_API_KEY', AZURE_BASE_URL: 'AZURE_OPENAI_ENDPOINT' };

/** These have settings of the same form, and serve no models. */
const NOT_PROVIDERS = ['BRAVE', 'TAVILY', 'SEARXNG'];

/**
 * The providers' settings, by their prefix: those of the presets, and of any other `<NAME>_BASE_URL`. Another program
 * may have a variable of that form, so a bad value in one of those makes no provider, and stops nothing.
 */
export function readAccounts(environment: Environment): Map<string, Account> {
  const read = <T>(wanted: string, type: z.ZodType<T, string>): T | undefined => {
    const name = wanted in environment ? wanted : (ALIASES[wanted] ?? wanted);
    return parseOrRefuse(z.object({ [name]: type.optional() }), environment)[name];
  };
  // People also keep a key or an address under such a name. Only a word can be meant as a protocol.
  const namesProtocol = (prefix: string): boolean =>
    hasChoiceOfApi(prefix.toLowerCase()) && /^[a-z_ -]{1,20}$/i.test(environment[`${prefix}_API`] ?? '');
  const accountOf = (prefix: string): [string, Account] => [
    prefix,
    {
      apiKey: read(`${prefix}_API_KEY`, token),
      baseUrl: read(`${prefix}_BASE_URL`, httpUrl),
      api: namesProtocol(prefix) ? read(`${prefix}_API`, providerApi) : undefined,
      maxTokensField: read(`${prefix}_MAX_TOKENS_FIELD`, maxTokensField),
    },
  ];
  const others = Object.keys(environment).flatMap((name) => {
    const prefix = /^(\w+)_BASE_URL$/.exec(name)?.[1];
    try {
      return prefix && !NOT_PROVIDERS.includes(prefix) ? [accountOf(prefix)] : [];
    } catch {
      return [];
    }
  });
  const accounts = new Map([...others, ...[...PRESETS.keys()].map(settingPrefix).map(accountOf)]);
  return withCloudAccounts(accounts, environment);
}
