import { z } from 'zod';
import { idempotencyHeader } from '../../../http/idempotency-key.js';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { backlog, statistics } from '../../../workspaces/overview.js';
import { createdKey, keyView, newKey } from '../keys.js';
import { statisticsQuery } from '../overview.js';
import { account, accountView, secret, secretView } from '../secrets.js';
import { credit, newWorkspace, workspaceChanges, workspaceView } from '../workspaces.js';
import { listOf } from './lists.js';
import { ADMIN, WORKSPACE } from './paths.js';

const webhookSecret = z.object({ secret: z.string() });

export const WORKSPACE_SCHEMAS = { AdminWorkspace: workspaceView, AdminKey: keyView };

export const WORKSPACE_OPERATIONS: Operations = {
  [`GET ${ADMIN}/workspaces`]: {
    id: 'listWorkspaces',
    summary: 'List workspaces',
    answers: { 200: listOf('workspaces', workspaceView) },
  },
  [`POST ${ADMIN}/workspaces`]: {
    id: 'createWorkspace',
    summary: 'Create a workspace',
    isHarmless: true,
    body: newWorkspace,
    answers: { 201: workspaceView },
    refuses: [409],
  },
  [`GET ${WORKSPACE}`]: { id: 'getWorkspace', summary: 'Get a workspace', answers: { 200: workspaceView } },
  [`PATCH ${WORKSPACE}`]: {
    id: 'updateWorkspace',
    summary: 'Set its limit or its balance',
    body: workspaceChanges,
    answers: { 200: workspaceView },
  },
  [`POST ${WORKSPACE}/credits`]: {
    id: 'addCredit',
    summary: 'Add to its balance',
    headers: [idempotencyHeader],
    body: credit,
    answers: { 200: workspaceView },
    refuses: [409],
  },
  [`GET ${WORKSPACE}/statistics`]: {
    id: 'getStatistics',
    summary: 'Get runs, cost and latency over time',
    query: [statisticsQuery],
    answers: { 200: statistics },
  },
  [`GET ${WORKSPACE}/backlog`]: { id: 'getBacklog', summary: 'Count unfinished runs', answers: { 200: backlog } },

  [`GET ${WORKSPACE}/keys`]: { id: 'listKeys', summary: 'List API keys', answers: { 200: listOf('keys', keyView) } },
  [`POST ${WORKSPACE}/keys`]: {
    id: 'createKey',
    summary: 'Create an API key',
    body: newKey,
    answers: { 201: createdKey },
  },
  [`DELETE ${WORKSPACE}/keys/{keyId}`]: { id: 'revokeKey', summary: 'Revoke an API key', answers: { 204: DONE } },

  [`GET ${WORKSPACE}/secrets`]: {
    id: 'listSecrets',
    summary: 'List the names of secrets',
    answers: { 200: listOf('secrets', secretView) },
  },
  [`PUT ${WORKSPACE}/secrets/{name}`]: {
    id: 'setSecret',
    summary: 'Set a secret',
    body: secret,
    answers: { 204: DONE },
  },
  [`DELETE ${WORKSPACE}/secrets/{name}`]: { id: 'deleteSecret', summary: 'Delete a secret', answers: { 204: DONE } },
  [`GET ${WORKSPACE}/providers`]: {
    id: 'listProviders',
    summary: 'List its own model providers',
    answers: { 200: listOf('providers', accountView) },
  },
  [`PUT ${WORKSPACE}/providers/{name}`]: {
    id: 'setProvider',
    summary: 'Set its key for a provider',
    body: account,
    answers: { 204: DONE },
  },
  [`DELETE ${WORKSPACE}/providers/{name}`]: {
    id: 'deleteProvider',
    summary: 'Delete that key',
    answers: { 204: DONE },
  },
  [`GET ${WORKSPACE}/webhook-secret`]: {
    id: 'getWebhookSecret',
    summary: 'Get the secret that signs webhooks',
    answers: { 200: webhookSecret },
  },
  [`POST ${WORKSPACE}/webhook-secret`]: {
    id: 'renewWebhookSecret',
    summary: 'Replace that secret',
    answers: { 200: webhookSecret },
  },
};
