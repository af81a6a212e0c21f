import { Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../domain/errors.js';
import { modelName } from '../../domain/model-choice.js';
import type { ApiContext } from '../../http/api-context.js';
import { onlyAllow } from '../../http/errors.js';
import { readJsonBody } from '../../http/json-body.js';
import { count } from '../../http/query.js';
import { idempotencyKeyOf } from '../../http/run-request.js';
import { forkRun, resumeRun, sideEffectsOfFork } from '../../runs/branch.js';
import { answerStarted } from './run-view.js';
import { RUN, runOf } from './scope.js';

const fork = z.strictObject({ at: z.int(), model: modelName.optional() });

export function branchRoutes(context: ApiContext): Router {
  const { engine } = context;
  const router = Router();

  router
    .route(`${RUN}/resume`)
    .post(async (req, res) => {
      const source = await runOf(engine, req, res);
      parseOrRefuse(z.strictObject({}), await readJsonBody(req));
      await answerStarted(context, res, await resumeRun(engine, source));
    })
    .all(onlyAllow('POST'));

  router
    .route(`${RUN}/fork`)
    .get(async (req, res) => {
      const source = await runOf(engine, req, res);
      const { at } = parseOrRefuse(z.strictObject({ at: count }), req.query);
      res.json({ sideEffects: await sideEffectsOfFork(engine, source, at) });
    })
    .post(async (req, res) => {
      const source = await runOf(engine, req, res);
      const options = { ...parseOrRefuse(fork, await readJsonBody(req)), idempotencyKey: idempotencyKeyOf(req) };
      const { run, sideEffects } = await forkRun(engine, source, options);
      await answerStarted(context, res, run, { sideEffects });
    })
    .all(onlyAllow('GET', 'POST'));

  return router;
}
