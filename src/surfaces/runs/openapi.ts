import { z } from 'zod';
import { framesOf, type Operations, type Surface } from '../../http/openapi/description.js';
import * as schemas from './schemas.js';

const frame = framesOf(
  Object.fromEntries(schemas.progress.options.map(({ shape: { type, ...data } }) => [type.value, z.object(data)])),
  { id: z.string().describe('To go on after this frame, send it as Last-Event-ID') },
);

function runsOf(path: string, id: string, whose: string): Operations {
  return {
    [`POST ${path}`]: {
      id: `create${id}Run`,
      summary: `Start a run of ${whose}`,
      description: "`input` is checked against the agent's schema.",
      startsRun: true,
      body: schemas.createBody,
      answers: { 201: { json: schemas.run, headers: ['Location'] } },
    },
    [`GET ${path}`]: {
      id: `list${id}Runs`,
      summary: `List your runs of ${whose}, newest first`,
      query: [schemas.listQuery],
      answers: { 200: schemas.runList },
    },
  };
}

export const runsSurface: Surface = {
  id: 'runs',
  name: 'Runs API',
  description: 'Start a run with typed input, and then poll it or follow its events.',
  key: 'api',
  error: schemas.errorBody,
  schemas: { RunsRun: schemas.run, RunsFrame: frame, RunsError: schemas.errorBody },
  parameters: {
    workspace: "The slug of the agent's workspace",
    agent: "The agent's slug or id",
    runId: "The run's UUID, or its `run_…` id",
  },
  shadows: { under: '/v1/runs/{runId}/', description: "A `run_…` id, in place of the UUID, gets the Runs API's 404" },
  operations: {
    ...runsOf('/v1/agents/{agent}/runs', '', 'an agent'),
    ...runsOf('/v1/agents/{workspace}/{agent}/runs', 'Public', "another workspace's public agent"),
    'GET /v1/runs/{runId}': {
      id: 'getRun',
      summary: 'Get a run',
      description:
        "Given `run_` and the UUID's 32 hex digits, it answers at once, never streams, and has this API's errors.",
      answers: { 200: { description: 'For a `run_…` id, the run as it stands', json: schemas.run } },
    },
    'GET /v1/runs/{runId}/events': {
      id: 'streamEvents',
      summary: "Follow a run's events",
      description:
        'The stream begins with the first event, or after `Last-Event-ID`, and ends with `completed` or `error`. If it closes before that, connect again.',
      query: [schemas.eventsQuery],
      headers: [schemas.eventsHeaders],
      answers: { 200: { frame }, 204: { description: "`Last-Event-ID` is that of the run's last event" } },
    },
    'GET /v1/runs/{runId}/events/list': {
      id: 'listEvents',
      summary: "List a run's events so far",
      query: [schemas.eventsQuery],
      answers: { 200: schemas.eventList },
    },
  },
};
