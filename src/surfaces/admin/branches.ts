import type { Router } from 'express';
import { z } from 'zod';
import { modelName } from '../../domain/agent/model-choice.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { readBody } from '../../http/json-body.js';
import { count } from '../../http/query.js';
import { answerStarted } from './run-view.js';
import { RUN, runOf } from './scope.js';

const FIRST_STEP = 'The first step to do again';

export const resumeBody = z.strictObject({});
export const forkBody = z.strictObject({ at: z.int().describe(FIRST_STEP), model: modelName.optional() });
export const forkQuery = z.strictObject({ at: count.describe(FIRST_STEP) });

export function addBranchRoutes(router: Router, context: ApiContext): void {
  const { runs } = context;

  router.post(`${RUN}/resume`, async (req, res) => {
    const source = await runOf(context, req, res);
    await readBody(req, resumeBody);
    await answerStarted(context, res, await runs.resume(source));
  });

  router.get(`${RUN}/fork`, async (req, res) => {
    const source = await runOf(context, req, res);
    const { at } = parseOrRefuse(forkQuery, req.query);
    res.json({ sideEffects: await runs.sideEffectsOfFork(source, at) });
  });

  router.post(`${RUN}/fork`, async (req, res) => {
    const source = await runOf(context, req, res);
    const options = { ...(await readBody(req, forkBody)), idempotencyKey: idempotencyKeyOf(req) };
    const { sideEffects, ...fork } = await runs.fork(source, options);
    await answerStarted(context, res, fork, { sideEffects });
  });
}
