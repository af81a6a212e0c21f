import Anthropic from '@anthropic-ai/sdk';
import { fetchFor } from '../plain-fetch.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { exactBody } from '../wire-format.js';
import { CLIENT_OPTIONS, messagesApi } from './messages-api.js';

/** The Messages API at Anthropic, or at a gateway that imitates it. */
export function protocol(route: Route, send: typeof fetch): Protocol {
  return messagesApi(route, Anthropic, ({ fields, betas, needsFirstVersion }, signal) => {
    const client = new Anthropic({
      ...CLIENT_OPTIONS,
      apiKey: route.apiKey ?? '',
      authToken: null,
      // The SDK adds the version itself, and people who know OpenAI's base URL add it too.
      baseURL: route.baseUrl.replace(/\/v1$/, ''),
      defaultHeaders: needsFirstVersion ? { 'anthropic-version': '2023-06-01' } : {},
      fetch: fetchFor(route, withBetas(send, betas)),
    });
    return client
      .post('/v1/messages', { ...exactBody({ model: route.model, stream: true, ...fields }), signal })
      .asResponse();
  });
}

/** The SDK's own option would replace the betas that an operator has set in `ANTHROPIC_CUSTOM_HEADERS`. */
function withBetas(send: typeof fetch, betas: string[]): typeof fetch {
  return (url, init) => {
    const headers = new Headers(init?.headers);
    for (const beta of betas) headers.append('anthropic-beta', beta);
    return send(url, { ...init, headers: Object.fromEntries(headers) });
  };
}
