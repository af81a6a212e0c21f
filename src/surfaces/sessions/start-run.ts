import type { Request, Response } from 'express';
import { Refusal } from '../../domain/errors.js';
import type { ApiContext } from '../../http/api-context.js';
import { authenticate } from '../../http/auth.js';
import { idempotencyKeyOf } from '../../http/idempotency-key.js';
import { acceptRun, type StartRequest } from '../../runs/accept.js';
import type { AcceptedRun } from '../../runs/start.js';
import type { KeyRow } from '../../store/collections.js';
import { agentOfThread, findThread } from '../../threads/threads.js';
import { answerWithResult } from './answer.js';
import { agentNamed } from './catalogue.js';
import { bodyOf, isStreamed } from './request.js';
import { renderInvokeResult, renderMessageResult } from './results.js';
import { invokeBody, messageBody } from './shapes.js';

/** `POST /:slug/invoke`. Its run starts a thread, which is the session. */
export async function invoke(context: ApiContext, req: Request<{ slug: string }>, res: Response): Promise<void> {
  const { engine } = context;
  const key = await authenticate(engine.store, req);
  const agent = await agentNamed(engine, key, req.params.slug);
  const stream = isStreamed(req);
  const { input, title = null } = await bodyOf(req, invokeBody);
  const run = await accept(context, req, key, { agent, inputs: input, isTyped: true, listAs: { title } });
  await answerWithResult(context, res, run, { stream, render: (ending) => renderInvokeResult(run.row, ending) });
}

/** `POST /sessions/:id/messages`. */
export async function sendMessage(context: ApiContext, req: Request<{ id: string }>, res: Response): Promise<void> {
  const { engine } = context;
  const key = await authenticate(engine.store, req);
  const thread = await findThread(engine, key, req.params.id, 'Session');
  const stream = isStreamed(req);
  const { text } = await bodyOf(req, messageBody);
  const agent = await agentOfThread(engine, thread);
  const run = await accept(context, req, key, { agent, thread, message: text });
  await answerWithResult(context, res, run, {
    stream,
    render: (ending) => renderMessageResult(agent.definition, ending),
  });
}

async function accept(
  { engine, draining }: ApiContext,
  req: Request,
  { _id: keyId, workspaceId }: KeyRow,
  order: Omit<StartRequest, 'surface' | 'keyId'>,
): Promise<AcceptedRun> {
  const request = { ...order, surface: 'sessions', keyId, workspaceId, idempotencyKey: idempotencyKeyOf(req) };
  draining.throwIfAborted();
  try {
    return await acceptRun(engine, request);
  } catch (error) {
    // By now only the input can be at fault, and a message has none.
    if (!(order.inputs && error instanceof Refusal && error.code === 'invalid_request')) throw error;
    const errors = [{ location: 'body.input', message: error.message, value: null }];
    throw new Refusal(error.code, error.message, { errors });
  }
}
