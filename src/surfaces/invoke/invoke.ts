import type { Request, Response } from 'express';
import { loadRevision } from '../../agents/revisions.js';
import { found, Refusal } from '../../domain/errors.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import { PDF_IMAGES_AND_TEXT } from '../../files/upload-policy.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate, requireAgent } from '../../http/auth.js';
import { onDisconnect } from '../../http/connection.js';
import { wantsStream } from '../../http/event-stream.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { withRunBody } from '../../http/run-body.js';
import { answerWithResult } from './answer.js';
import { invokeQuery } from './shapes.js';

/** `POST /v1/invoke/:id`. */
export async function invoke(context: ApiContext, req: Request<{ id: string }>, res: Response): Promise<void> {
  const { auth, runs, logger, publicUrl, draining } = context;
  const key = await authenticate(auth, req);
  const row = found(await context.agents.byInvocation(key.workspaceId, req.params.id), 'Invocation');
  requireAgent(key, row._id);
  const agent = await loadRevision(context.agents, row);

  const stream = wantsStream(req);
  const isAsync = /\brespond-async\b/i.test(req.get('prefer') ?? '');
  const idempotencyKey = idempotencyKeyOf(req);
  // A sender with an idempotency key means to retry, and would find a cancelled run.
  const cancelsOnDisconnect =
    parseOrRefuse(invokeQuery, req.query).on_disconnect === 'cancel' && !idempotencyKey && !isAsync;

  const noFiles = agent.definition.accepts.includes('reference_files')
    ? undefined
    : new Refusal('invalid_request', 'This agent does not accept reference files');
  const files = { filePart: 'reference_files', policy: PDF_IMAGES_AND_TEXT, noFiles };
  const { run, launch } = await withRunBody(context, req, res, files, (body) => {
    draining.throwIfAborted();
    return runs.start({ agent, ...body, surface: 'invoke', keyId: key._id, idempotencyKey });
  });
  const runId = run._id;
  res.set('X-Run-Id', runId);

  if (isAsync) {
    await launch();
    res
      .status(202)
      .set('Preference-Applied', 'respond-async')
      .location(`${publicUrl}/v1/runs/${runId}`)
      .json({ id: runId });
    return;
  }
  if (cancelsOnDisconnect) {
    onDisconnect(res, () => {
      if (draining.aborted) return;
      runs.cancel(run).catch((err) => logger.warn({ runId, err }, 'A disconnect could not cancel its run'));
    });
  }
  await answerWithResult(context, res, run, { stream, launch });
}
