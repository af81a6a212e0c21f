import { createHash } from 'node:crypto';
import { AnthropicBedrock } from '@anthropic-ai/bedrock-sdk';
import { stringifyJson } from '../../domain/json/json.js';
import type { CloudAccount, Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { cloudClientOptions, postToCloud } from './cloud-request.js';
import { messagesApi } from './messages-api.js';

/** A client keeps temporary credentials until they expire, so an account's signed requests share one. */
const signingClients = new WeakMap<CloudAccount, AnthropicBedrock>();

/** Claude on Amazon Bedrock, through `InvokeModelWithResponseStream`. */
export function protocol(route: Route, send: typeof fetch): Protocol {
  const client = clientFor(route, send);
  const path = `/model/${encodeURIComponent(route.model).replaceAll('%3A', ':')}/invoke-with-response-stream`;
  return messagesApi(route, AnthropicBedrock, ({ fields, betas, needsFirstVersion }, signal) => {
    const body = Buffer.from(
      stringifyJson({
        anthropic_version: needsFirstVersion ? 'bedrock-2023-05-31' : '2026-10-21',
        ...(betas.length > 0 && { anthropic_beta: betas }),
        ...fields,
      }),
    );
    // Without the hash, the signer works it out in JavaScript, which holds up the process for a body with images.
    const headers: Record<string, string> = route.apiKey
      ? { authorization: `Bearer ${route.apiKey}` }
      : { 'x-amz-content-sha256': createHash('sha256').update(body).digest('hex') };
    return postToCloud(client, path, { body, headers, signal });
  });
}

function clientFor({ cloud, baseUrl, apiKey }: Route, send: typeof fetch): AnthropicBedrock {
  const account = cloud as CloudAccount;
  const options = { ...cloudClientOptions(send), baseURL: baseUrl, awsRegion: account.region, apiKey: null };
  if (apiKey) return new AnthropicBedrock({ ...options, skipAuth: true });
  // Without keys, the SDK looks in its usual places, such as a profile or an instance's role.
  const client =
    signingClients.get(account) ??
    (account.awsKeys ? new AnthropicBedrock({ ...options, ...account.awsKeys }) : new AnthropicBedrock(options));
  signingClients.set(account, client);
  return client;
}
