import type { Request, Response } from 'express';
import type { Engine } from '../runs/engine.js';
import { findRun } from '../runs/read/access.js';
import type { KeyRow, RunRow } from '../store/collections.js';
import { authenticate } from './auth.js';

/** The run that a request is about, if the request's key may see it. Every answer from here on names that run. */
export async function visibleRun(
  engine: Engine,
  req: Request<{ id: string }>,
  res: Response,
  runId = req.params.id,
): Promise<{ run: RunRow; key: KeyRow }> {
  const key = await authenticate(engine.store, req);
  const run = await findRun(engine, key, runId);
  res.set('X-Run-Id', run._id);
  return { run, key };
}
