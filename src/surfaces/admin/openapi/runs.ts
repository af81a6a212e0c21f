import { z } from 'zod';
import { usage } from '../../../domain/cost/usage.js';
import { jsonObject } from '../../../domain/json/json-object.js';
import { ending } from '../../../domain/log/ending.js';
import { eventBody, eventEnvelope } from '../../../domain/log/event.js';
import { folder, runFile } from '../../../domain/transcript/file.js';
import { sideEffect } from '../../../domain/transcript/inheritance.js';
import { reply, toolResult } from '../../../domain/transcript/message.js';
import { approval } from '../../../http/approval-view.js';
import { streamQuery } from '../../../http/event-stream.js';
import { DONE, type Operations, TO_DOWNLOAD } from '../../../http/openapi/description.js';
import { runBody, runForm } from '../../../http/run-body.js';
import { approvalsQuery, signedDecision } from '../approvals.js';
import { forkBody, forkQuery, resumeBody } from '../branches.js';
import { detailBody, summaryBody } from '../run-view.js';
import { listQuery, logPosition, startQuery } from '../runs.js';
import { deliveriesQuery, deliveryView } from '../webhooks.js';
import { BY_CURSOR, BY_OFFSET, listOf } from './lists.js';
import { AGENT, RUN, WORKSPACE } from './paths.js';

const logEvent = z.union(eventBody.options.map((body: z.ZodObject) => body.extend(eventEnvelope.shape)));
const sideEffects = z.array(sideEffect).describe('The calls that the fork may repeat');

export const RUN_SCHEMAS = {
  AdminRun: detailBody,
  AdminRunSummary: summaryBody,
  AdminDelivery: deliveryView,
  LogEvent: logEvent,
  LogEnding: ending,
  LogFile: runFile,
  LogFolder: folder,
  LogReply: reply,
  LogToolResult: toolResult,
  LogUsage: usage,
};

export const RUN_OPERATIONS: Operations = {
  [`POST ${AGENT}/runs`]: {
    id: 'startRun',
    summary: "Start a run, and don't wait",
    startsRun: true,
    query: [startQuery],
    body: runBody,
    form: runForm('files'),
    answers: { 201: detailBody },
  },
  [`GET ${WORKSPACE}/runs`]: {
    id: 'listRuns',
    summary: 'List runs, newest first',
    query: [listQuery],
    answers: { 200: listOf('runs', summaryBody, BY_OFFSET) },
  },
  [`GET ${RUN}`]: { id: 'getRun', summary: 'Get a run', answers: { 200: detailBody } },
  [`DELETE ${RUN}`]: {
    id: 'deleteRun',
    summary: 'Delete a run that has ended',
    answers: { 204: DONE },
    refuses: [409],
  },
  [`GET ${RUN}/events`]: {
    id: 'readLog',
    summary: "Read or follow a run's log",
    query: [logPosition, streamQuery],
    headers: [z.object({ 'Last-Event-ID': logPosition.shape.after })],
    answers: {
      200: {
        description: 'A page of the log; or a stream of it, until the run ends',
        json: listOf('events', logEvent, BY_CURSOR),
        frame: z.object({
          event: z.string().describe('Its `type`'),
          id: z.string().describe('Its `seq`'),
          data: logEvent,
        }),
      },
    },
  },
  [`POST ${RUN}/cancel`]: { id: 'cancelRun', summary: 'Cancel a run', answers: { 200: detailBody } },
  [`POST ${RUN}/resume`]: {
    id: 'resumeRun',
    summary: 'Go on from an errored run, once',
    body: resumeBody,
    answers: { 201: detailBody },
    refuses: [402, 409],
  },
  [`GET ${RUN}/fork`]: {
    id: 'previewFork',
    summary: 'List what a fork may repeat',
    query: [forkQuery],
    answers: { 200: z.object({ sideEffects }) },
    refuses: [403, 409],
  },
  [`POST ${RUN}/fork`]: {
    id: 'forkRun',
    summary: 'Fork a run at a step',
    startsRun: true,
    body: forkBody,
    answers: { 201: detailBody.extend({ sideEffects }) },
  },

  [`GET ${WORKSPACE}/approvals`]: {
    id: 'listApprovals',
    summary: 'List all calls that wait for a person',
    query: [approvalsQuery],
    answers: { 200: listOf('approvals', approval, BY_OFFSET) },
  },
  [`GET ${RUN}/approvals`]: {
    id: 'listRunApprovals',
    summary: "List one run's",
    answers: { 200: listOf('approvals', approval) },
  },
  [`POST ${RUN}/approvals/{approvalId}`]: {
    id: 'decide',
    summary: 'Decide a call',
    body: signedDecision,
    answers: { 200: approval },
    refuses: [409],
  },

  [`GET ${WORKSPACE}/artifacts/{artifactId}`]: {
    id: 'getArtifact',
    summary: 'Download an artifact',
    answers: { 302: TO_DOWNLOAD },
  },
  [`GET ${WORKSPACE}/artifacts/{artifactId}/content`]: {
    id: 'getArtifactContent',
    summary: 'The same, with no redirect',
    answers: { 200: { description: 'The file, as an attachment', bytes: '*/*' } },
  },

  [`GET ${WORKSPACE}/webhooks`]: {
    id: 'listWebhooks',
    summary: 'List webhook deliveries',
    query: [deliveriesQuery],
    answers: { 200: listOf('webhooks', deliveryView, BY_OFFSET) },
  },
  [`GET ${RUN}/webhook`]: {
    id: 'getWebhook',
    summary: "Get a run's delivery",
    answers: { 200: deliveryView.extend({ body: jsonObject }) },
  },
  [`POST ${RUN}/webhook/redeliver`]: {
    id: 'redeliverWebhook',
    summary: 'Send it again',
    answers: { 202: deliveryView },
  },
};
