import { z } from 'zod';
import { approval, decisionBody } from '../../http/approval-view.js';
import { streamQuery } from '../../http/event-stream.js';
import { type Answer, framesOf, type Surface, TO_DOWNLOAD } from '../../http/openapi/description.js';
import { runBody, runForm } from '../../http/run-body.js';
import * as shapes from './shapes.js';

const frame = framesOf(shapes.FRAMES);
const ended: Answer = {
  description: 'The result, however the run ended; or a stream of `accept`, a `ping` every 15 s, and the result',
  json: shapes.result,
  frame,
};

export const invokeSurface: Surface = {
  id: 'invoke',
  name: 'Invoke API',
  description: 'One request runs an agent and returns its result. `holdfast/client` is a typed client for it.',
  key: 'api',
  error: shapes.errorBody,
  schemas: {
    InvokeResult: shapes.result,
    InvokeArtifact: shapes.artifact,
    InvokeStatus: shapes.status,
    InvokeFrame: frame,
    InvokeError: shapes.errorBody,
  },
  parameters: {
    invocationId: "The id of an agent's endpoint, from `holdfast apply FILE --endpoint`",
    runId: "The run's UUID",
    approvalId: "The approval's id",
    artifactId: "The artifact's id",
  },
  operations: {
    'POST /v1/invoke/{invocationId}': {
      id: 'agent',
      summary: 'Run an agent',
      description:
        'Closing the connection cancels the run, unless the request has an `Idempotency-Key`, `Prefer: respond-async` or `on_disconnect=continue`. Files need an agent that accepts `reference_files`.',
      startsRun: true,
      query: [streamQuery, shapes.invokeQuery],
      headers: [
        z.object({ Prefer: z.string().optional().describe('With `respond-async`, the answer is 202 at once') }),
      ],
      body: runBody,
      form: runForm('reference_files'),
      answers: { 200: ended, 202: { description: 'The run is stored', json: shapes.accepted, headers: ['Location'] } },
    },
    'GET /v1/runs/{runId}': {
      id: 'getRun',
      summary: 'Get a run, in the form that its id selects',
      description:
        "Given the run's UUID, it waits for the result, or streams it. Closing the connection never cancels.",
      query: [streamQuery],
      answers: { 200: ended },
    },
    'GET /v1/runs/{runId}/status': {
      id: 'getStatus',
      summary: 'See what a run is doing now',
      answers: { 200: shapes.status },
    },
    'POST /v1/runs/{runId}/cancel': {
      id: 'cancelRun',
      summary: 'Cancel a run',
      answers: { 200: { description: 'The result that stands, which may be an earlier ending', json: shapes.result } },
    },
    'GET /v1/runs/{runId}/approvals': {
      id: 'listApprovals',
      summary: 'List the calls that wait for a person',
      answers: { 200: shapes.approvalList },
    },
    'POST /v1/runs/{runId}/approvals/{approvalId}': {
      id: 'decide',
      summary: 'Decide a call',
      description: 'The first decision stands: the same one again changes nothing, and another gets 409.',
      body: decisionBody,
      answers: { 200: approval },
      refuses: [409],
    },
    'GET /v1/artifacts/{artifactId}': {
      id: 'getArtifact',
      summary: 'Download an artifact',
      answers: { 302: TO_DOWNLOAD },
    },
  },
};
