import type { Request, Response } from 'express';
import type { AgentRow } from '../../agents/directory.js';
import { loadRevision } from '../../agents/revisions.js';
import { MB } from '../../domain/bytes.js';
import { Refusal } from '../../domain/errors.js';
import { allFilesUpTo } from '../../files/upload-policy.js';
import type { ApiContext } from '../../http/api-context.js';
import { withFields } from '../../http/fields-body.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import type { StartRequest } from '../../runs/service.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import { findApp } from './apps.js';
import { missing, orMissing } from './errors.js';
import { modelNamed } from './model-name.js';
import { STATUSES } from './run.js';
import { type CreateBody, type Created, createBody } from './shapes.js';

const BODY = { schema: createBody, jsonParts: ['inputs'], filePart: 'files', policy: allFilesUpTo(10 * MB) };

/** `POST /api/v1/runs`, and the same under an app. */
export async function createRun(
  context: ApiContext,
  key: ApiKey,
  req: Request<{ appId?: string }>,
  res: Response,
): Promise<void> {
  const { runs, publicUrl, draining } = context;
  // Looked up first, so that files for the wrong app aren't read.
  const appInPath = req.params.appId ? await findApp(context, key, req.params.appId) : undefined;

  const { run, launch, agent } = await withFields(context, req, res, BODY, async (body, checkUploads) => {
    const request = await requestOf(context, key, body, appInPath);
    const idempotencyKey = oneKeyOf(body, idempotencyKeyOf(req));
    const uploads = await checkUploads();
    draining.throwIfAborted();
    return { ...(await runs.start({ ...request, idempotencyKey, uploads })), agent: request.agent };
  });
  const id = run._id;
  res.set('X-Run-Id', id);
  const status = STATUSES[await launch()];

  const { name, slug } = agent.definition;
  const answer: Created = { id, status, appId: agent.row._id, appName: name ?? slug };
  res.status(202).location(`${publicUrl}/api/v1/runs/${id}`).json(answer);
}

async function requestOf(
  context: ApiContext,
  key: ApiKey,
  { appId, inputs, chatModelId, workspaceId, webhookUrl, threadId }: CreateBody,
  appInPath: AgentRow | undefined,
): Promise<StartRequest> {
  const { runs, publicUrl } = context;
  const appName = appInPath?._id ?? appId ?? key.agentId;
  if (!appName) throw new Refusal('invalid_request', 'appId: is required, unless the path or the key names an app');
  const agent = await loadRevision(context.agents, appInPath ?? (await findApp(context, key, appName)));

  if (workspaceId && workspaceId !== key.workspaceId) {
    if (workspaceId !== (await context.workspaces.get(key.workspaceId)).slug) throw missing('WORKSPACE');
  }
  return {
    agent,
    surface: 'trigger',
    keyId: key._id,
    inputs: inputs ?? {},
    model: chatModelId ? modelNamed(chatModelId, agent.definition) : undefined,
    thread: threadId ? await orMissing('THREAD', runs.findThread(key, threadId)) : undefined,
    webhook: typeof webhookUrl === 'string' ? { url: webhookUrl, publicUrl } : undefined,
  };
}

function oneKeyOf({ idempotencyKey }: CreateBody, inHeader: string | undefined): string | undefined {
  if (!idempotencyKey || !inHeader || idempotencyKey === inHeader) return idempotencyKey ?? inHeader;
  throw new Refusal('invalid_request', 'idempotencyKey and the Idempotency-Key header differ; send one of them');
}
