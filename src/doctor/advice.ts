import type { ModelFailure } from '../models/chat-model.js';
import { PRESETS, settingPrefix } from '../models/presets.js';
import type { Account, Route } from '../models/route.js';
import type { Target } from './targets.js';

const MAX_MODELS_SHOWN = 8;

/** A change to a provider's settings that may mend a refused request. */
export interface Alternative {
  setting: string;
  account: Account;
}

/** Each is on the host that the user has set, so the key goes nowhere new. */
export function alternativesFor(route: Route, { message, facts: { status = 0 } }: ModelFailure): Alternative[] {
  const prefix = settingPrefix(route.provider);
  const { protocol, baseUrl } = route;
  const isWrongPath = [404, 405, 501].includes(status);

  if (protocol !== 'chat' && protocol !== 'responses') return [];
  if (protocol === 'chat' && status === 400 && message.includes(route.maxTokensField)) {
    const maxTokensField = route.maxTokensField === 'max_tokens' ? 'max_completion_tokens' : 'max_tokens';
    return [{ setting: `${prefix}_MAX_TOKENS_FIELD=${maxTokensField}`, account: { maxTokensField } }];
  }
  if (!isWrongPath && status !== 400) return [];
  const api = protocol === 'chat' ? 'responses' : 'chat';
  const root = baseUrl.replace(/\/(chat\/completions|responses)$/, '');
  const usualUrl = /\/v\d/.test(new URL(root).pathname) ? root : `${root}/v1`;
  return [
    ...(isWrongPath && usualUrl !== baseUrl
      ? [{ setting: `${prefix}_BASE_URL=${usualUrl}`, account: { baseUrl: usualUrl } }]
      : []),
    { setting: `${prefix}_API=${api}`, account: { api } },
  ];
}

export function toolAdvice({ provider }: Route): string {
  const forServer: Record<string, string> = {
    llamacpp: ', and start llama-server with --jinja and a chat template that has tools',
    vllm: ', and start vLLM with --enable-auto-tool-choice and its --tool-call-parser',
  };
  return `Choose a model that was trained to call tools${forServer[provider] ?? ''}. Until then, only agents with no tools work.`;
}

/** What to change after a failed request, when no alternative has worked. */
export function adviceFor({ message, facts }: ModelFailure, target: Target, hadTools: boolean): string {
  const { route } = target;
  const { status = 0 } = facts;
  const prefix = settingPrefix(route.provider);
  const stray = PRESETS.has(route.provider) ? '' : " If that variable is another program's, unset it for Holdfast.";
  const checkAddress = `Check ${prefix}_BASE_URL.${stray}`;

  if (route.cloud && status !== 429 && status < 500) {
    return `Check the credentials, the region (${route.cloud.region}), and that the account may use this model there.`;
  }
  if (message.includes('could not be reached')) return `Start the server at ${route.baseUrl}. ${checkAddress}`;
  if (message.includes('out of quota')) return 'Add credit to the account, or raise its spending limit.';
  // Gemini and xAI answer a bad key with a 400.
  if (status === 401 || status === 403 || (status === 400 && /api.key/i.test(message))) {
    return route.apiKey
      ? `Check that ${prefix}_API_KEY is current, is for ${route.baseUrl}, and may use this model.`
      : `Set ${prefix}_API_KEY.`;
  }
  if (status === 429) return 'Wait and try again. If runs meet this too, give the model a requestsPerMinute.';
  if (facts.overflow) return 'Start the server with a larger context: even this short request does not fit.';
  if (message.includes('output limit')) return 'Choose a model that can end a short reply, or check its chat template.';
  if (hadTools && /tool|function|jinja/i.test(message)) return toolAdvice(route);
  if (status >= 400 && status < 500) {
    const isAboutModel = /\bmodel|deployment/i.test(message.slice(message.indexOf(String(status))));
    if (isAboutModel || target.isUnnamed) return modelAdvice(target) + (isAboutModel ? '' : ` ${checkAddress}`);
    return `The server at ${route.baseUrl} doesn't take this request in the ${route.protocol} protocol. ${checkAddress}`;
  }
  if (status >= 500) return "Try again, and look at the provider's status page or the server's log.";
  return `If the model is slow, raise MODEL_FIRST_CHUNK_TIMEOUT_MS and MODEL_IDLE_TIMEOUT_MS. If not, ${route.baseUrl} may not be a model server that streams. ${checkAddress}`;
}

function modelAdvice({ route: { provider }, listed }: Target): string {
  const names = listed.slice(0, MAX_MODELS_SHOWN).map(({ id }) => `${provider}/${id}`);
  const more = listed.length > names.length ? ` and ${listed.length - names.length} more` : '';
  const choices = names.length > 0 ? ` It lists ${names.join(', ')}${more}.` : '';
  return `Name a model that the provider serves: \`holdfast doctor ${provider}/<model>\`.${choices}`;
}
