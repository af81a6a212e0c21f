import type { z } from 'zod';
import { jsonObject } from '../../domain/json/json-object.js';
import { streamQuery } from '../../http/event-stream.js';
import { framesOf, type Operation, type Surface } from '../../http/openapi/description.js';
import { BASE, SCHEMAS_PATH } from './paths.js';
import { failedFrame, invokeBody, listQuery, messageBody, RESPONSES, sessionBody } from './shapes.js';

function runs(body: z.ZodType, result: z.ZodType): Omit<Operation, 'id' | 'summary'> {
  const frame = framesOf({ update: RESPONSES.Update, result, error: failedFrame });
  const description = 'The result; or a stream of `update` frames, and then one `result` or one `error`';
  return {
    startsRun: true,
    query: [streamQuery],
    body,
    answers: { 200: { description, json: result, frame } },
    refuses: [502],
  };
}

export const sessionsSurface: Surface = {
  id: 'sessions',
  name: 'Sessions API',
  description: 'Invoke an agent for structured findings, and go on talking to it in a session.',
  key: 'api',
  error: RESPONSES.ErrorModel,
  errorType: 'application/problem+json',
  invalid: 422,
  schemas: {
    SessionsSession: RESPONSES.SessionBody,
    SessionsInvokeResult: RESPONSES.InvokeResult,
    SessionsMessageResult: RESPONSES.MessageResult,
    SessionsUpdate: RESPONSES.Update,
    SessionsError: RESPONSES.ErrorModel,
  },
  parameters: { agent: "The agent's slug or id", sessionId: "The session's id", file: 'As in `SessionBody.json`' },
  operations: {
    [`GET ${BASE}`]: {
      id: 'listAgents',
      summary: "List the workspace's agents and the shipped catalogue",
      answers: { 200: RESPONSES.ListBuiltinAgentsResponse },
    },
    [`POST ${BASE}/{agent}/invoke`]: {
      id: 'invoke',
      summary: 'Run an agent, which opens a session',
      ...runs(invokeBody, RESPONSES.InvokeResult),
    },
    [`GET ${BASE}/sessions`]: {
      id: 'list',
      summary: 'List sessions, newest first',
      query: [listQuery],
      answers: { 200: RESPONSES.ListBuiltinAgentSessionsResponse },
    },
    [`POST ${BASE}/sessions`]: {
      id: 'create',
      summary: 'Open an empty session',
      body: sessionBody,
      answers: { 200: RESPONSES.SessionBody },
      refuses: [403, 404],
    },
    [`GET ${BASE}/sessions/{sessionId}`]: {
      id: 'get',
      summary: 'Get a session with its billed tokens',
      answers: { 200: RESPONSES.GetBuiltinAgentSessionResponse },
    },
    [`POST ${BASE}/sessions/{sessionId}/messages`]: {
      id: 'sendMessage',
      summary: 'Send a message and get the reply',
      ...runs(messageBody, RESPONSES.MessageResult),
    },
    [`GET ${SCHEMAS_PATH}/{file}`]: {
      id: 'getSchema',
      summary: 'Get the JSON Schema that an answer links to',
      isOpen: true,
      answers: { 200: jsonObject },
      refuses: [503],
    },
  },
};
