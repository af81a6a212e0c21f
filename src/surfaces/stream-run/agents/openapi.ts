import { z } from 'zod';
import type { Answer, Operations } from '../../../http/openapi/description.js';
import { model } from './model.js';
import { reviewBody, runBody, taskBody } from './requests.js';
import { part, reviewView, streamEvent, taskView } from './responses.js';
import { tool } from './tools.js';

const stream: Answer = {
  description: 'Events, and last of all the bare text `[DONE]`. Closing the stream never cancels the run',
  frame: z.object({ data: z.union([streamEvent, z.literal('[DONE]')]) }),
};
const task: Answer = {
  description: 'The task as it stands; with `configuration.blocking`, once it is inactive',
  json: taskView,
};

export const AGENT_SCHEMAS = {
  StreamRunRequest: runBody,
  StreamRunTaskRequest: taskBody,
  StreamRunModel: model,
  StreamRunTool: tool,
  StreamRunEvent: streamEvent,
  StreamRunPart: part,
  StreamRunTask: taskView,
};

export const AGENT_OPERATIONS: Operations = {
  'POST /v2/agents/stream-run': {
    id: 'defineAndStream',
    summary: 'Define an agent, run it and stream its events',
    startsRun: true,
    body: runBody,
    answers: { 200: stream },
  },
  'POST /v2/agents/run': {
    id: 'defineAndRun',
    summary: 'Define an agent and run it',
    startsRun: true,
    body: runBody,
    answers: { 200: task },
  },
  'POST /v2/agents/{key}/stream-task': {
    id: 'streamTask',
    summary: 'Start or continue a task, and stream its events',
    startsRun: true,
    body: taskBody,
    answers: { 200: stream },
  },
  'POST /v2/agents/{key}/task': {
    id: 'runTask',
    summary: 'Start or continue a task',
    startsRun: true,
    body: taskBody,
    answers: { 200: task },
  },
  'GET /v2/agents/{key}/tasks/{taskId}': {
    id: 'getTask',
    summary: 'Get a task with its messages',
    answers: { 200: { json: taskView, headers: ['X-Run-Id'] } },
  },
  'POST /v2/agents/{key}/tasks/{taskId}/actions/{actionId}/review': {
    id: 'reviewAction',
    summary: 'Decide a call that waits for a person',
    body: reviewBody,
    answers: { 200: { json: reviewView, headers: ['X-Run-Id'] } },
    refuses: [409],
  },
};
