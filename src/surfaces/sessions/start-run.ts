import type { Request, Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import type { NewRun, StartRequest } from '../../runs/service.js';
import type { ApiKey } from '../../workspaces/key-authenticator.js';
import { answerWithResult } from './answer.js';
import { agentNamed } from './catalogue.js';
import { bodyOf, isStreamed } from './request.js';
import { renderInvokeResult, renderMessageResult } from './results.js';
import { invokeBody, messageBody } from './shapes.js';

/** `POST /:slug/invoke`. Its run starts a thread, which is the session. */
export async function invoke(context: ApiContext, req: Request<{ slug: string }>, res: Response): Promise<void> {
  const { auth } = context;
  const key = await authenticate(auth, req);
  const agent = await agentNamed(context, key, req.params.slug);
  const stream = isStreamed(req);
  const { input, title = null } = await bodyOf(req, invokeBody);
  const started = await accept(context, req, key, { agent, inputs: input, isTyped: true, listAs: { title } });
  await answerWithResult(context, res, started, {
    stream,
    render: (result) => renderInvokeResult(started.run, result),
  });
}

/** `POST /sessions/:id/messages`. */
export async function sendMessage(context: ApiContext, req: Request<{ id: string }>, res: Response): Promise<void> {
  const { auth, runs } = context;
  const key = await authenticate(auth, req);
  const thread = await runs.findThread(key, req.params.id, 'Session');
  const stream = isStreamed(req);
  const { text } = await bodyOf(req, messageBody);
  const agent = await runs.threadAgent(thread);
  const started = await accept(context, req, key, { agent, thread, message: text });
  await answerWithResult(context, res, started, {
    stream,
    render: (result) => renderMessageResult(agent.definition, result),
  });
}

async function accept(
  { runs, draining }: ApiContext,
  req: Request,
  { _id: keyId, workspaceId }: ApiKey,
  fields: Omit<StartRequest, 'surface' | 'keyId'>,
): Promise<NewRun> {
  const request = { ...fields, surface: 'sessions', keyId, workspaceId, idempotencyKey: idempotencyKeyOf(req) };
  draining.throwIfAborted();
  try {
    return await runs.start(request);
  } catch (error) {
    // By now only the input can be at fault, and a message has none.
    if (!(fields.inputs && error instanceof Refusal && error.code === 'invalid_request')) throw error;
    const errors = [{ location: 'body.input', message: error.message, value: null }];
    throw new Refusal(error.code, error.message, { errors });
  }
}
