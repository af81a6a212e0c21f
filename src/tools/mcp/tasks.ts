import { setTimeout as sleep } from 'node:timers/promises';
import { ProtocolError, type RequestOptions } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { rootCauseOf } from '../../domain/errors.js';
import { isJsonObject, type JsonObject } from '../../domain/json/json.js';
import { originalOf } from './exact-messages.js';
import type { Session } from './session.js';

const POLL_MS = { least: 100, usual: 1_000, most: 30_000 };

export const NEEDS_INPUT = 'The tool stopped to ask its user for input, which Holdfast cannot give.';

/** Sends a request that the SDK has no method for, and gives the result as the server sent it. */
export async function request(
  { client }: Session,
  message: { method: string; params: JsonObject },
  options: RequestOptions,
): Promise<JsonObject> {
  return originalOf(await client.request(message, z.object({ _meta: z.unknown() }), options));
}

/**
 * Polls the task that a call has become, and gives the tool's result. It serves both 2025-11-25's tasks and the extension
 * that replaced them. The work has begun, so a poll that fails is no answer from the tool, and is never thrown as one.
 */
export async function awaitTask(session: Session, created: JsonObject): Promise<JsonObject> {
  const params = { taskId: created.taskId };
  const ask = (method: string): Promise<JsonObject> => request(session, { method, params }, session.options);
  let task = created;
  try {
    do {
      if (task.status === 'working') await sleep(pollMsOf(task), undefined, { signal: session.options.signal });
      task = await ask('tasks/get');
    } while (task.status === 'working');

    if (task.status === 'input_required') return failure(NEEDS_INPUT);
    if (task.status === 'cancelled') return failure("The server cancelled the tool's task.", task.statusMessage);
    if (isJsonObject(task.result)) return task.result;
    if (isJsonObject(task.error)) return failure(task.error.message);
    return await ask('tasks/result');
  } catch (error) {
    if (task.status !== 'failed') throw new Error(`its task could not be followed: ${rootCauseOf(error)}`);
    return failure(error instanceof ProtocolError ? error.message : "The tool's task failed.", task.statusMessage);
  } finally {
    if (task.status === 'working' || task.status === 'input_required')
      await request(session, { method: 'tasks/cancel', params }, { timeout: POLL_MS.usual }).catch(() => undefined);
  }
}

function pollMsOf({ pollIntervalMs, pollInterval = pollIntervalMs }: JsonObject): number {
  const asked = typeof pollInterval === 'number' ? pollInterval : POLL_MS.usual;
  return Math.min(Math.max(asked, POLL_MS.least), POLL_MS.most);
}

function failure(...texts: unknown[]): JsonObject {
  return { isError: true, content: [...new Set(texts)].filter(Boolean).map((text) => ({ type: 'text', text })) };
}
