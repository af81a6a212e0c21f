import type { Request, Response } from 'express';
import type { RunRecord } from '../runs/service.js';
import type { ApiKey } from '../workspaces/key-authenticator.js';
import type { ApiContext } from './api-context.js';
import { authenticate } from './auth.js';

/** The run that a request is about, if the request's key may see it. Every answer from here on names that run. */
export async function visibleRun(
  { auth, runs }: ApiContext,
  req: Request<{ id: string }>,
  res: Response,
  runId = req.params.id,
): Promise<{ run: RunRecord; key: ApiKey }> {
  const key = await authenticate(auth, req);
  const run = await runs.find(key, runId);
  res.set('X-Run-Id', run._id);
  return { run, key };
}
