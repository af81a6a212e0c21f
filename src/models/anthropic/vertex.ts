import { AnthropicVertex } from '@anthropic-ai/vertex-sdk';
import { GoogleAuth } from 'google-auth-library';
import { stringifyJson } from '../../domain/json/json.js';
import type { CloudAccount, Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { cloudClientOptions, postToCloud } from './cloud-request.js';
import { messagesApi } from './messages-api.js';

/** Each keeps its access token until that expires. A client isn't kept, since it would never look for credentials again. */
const authenticators = new WeakMap<CloudAccount, GoogleAuth>();

/** Claude on Google's Vertex AI, through `streamRawPredict`. */
export function protocol(route: Route, send: typeof fetch): Protocol {
  const account = route.cloud as CloudAccount;
  const { region, projectId, keyFile } = account;
  // Without a file, the library looks in its usual places, such as gcloud's login or an instance's service account.
  const googleAuth =
    authenticators.get(account) ??
    new GoogleAuth({ scopes: 'https://www.googleapis.com/auth/cloud-platform', projectId, keyFile });
  authenticators.set(account, googleAuth);

  const model = encodeURIComponent(route.model).replaceAll('%40', '@');
  const path = `/projects/${projectId}/locations/${region}/publishers/anthropic/models/${model}:streamRawPredict`;
  return messagesApi(route, AnthropicVertex, ({ fields, betas, needsFirstVersion }, signal) => {
    const options = { ...cloudClientOptions(send), baseURL: route.baseUrl, region, projectId, googleAuth };
    const version = needsFirstVersion ? 'vertex-2023-10-16' : '2026-10-21';
    const body = Buffer.from(stringifyJson({ anthropic_version: version, stream: true, ...fields }));
    const headers: Record<string, string> = betas.length > 0 ? { 'anthropic-beta': betas.join(',') } : {};
    return postToCloud(new AnthropicVertex(options), path, { body, headers, signal });
  });
}
