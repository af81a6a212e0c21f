import { z } from 'zod';
import { type Operations, type Surface, TO_DOWNLOAD } from '../../http/openapi/description.js';
import * as shapes from './shapes.js';

/** Every route is there twice: for any app, and under one. */
function runsUnder(path: string, id: string): Operations {
  return {
    [`POST ${path}`]: {
      id: `create${id}Run`,
      summary: 'Start a run',
      description: 'The app is named by the path, else by `appId`, else by a key that is bound to one.',
      startsRun: true,
      body: shapes.createBody,
      form: shapes.createBody.extend({ files: z.array(z.file()).optional() }),
      answers: { 202: { json: shapes.created, headers: ['Location'] } },
    },
    [`GET ${path}`]: {
      id: `list${id}Runs`,
      summary: 'List runs, newest first',
      query: [shapes.listQuery],
      answers: { 200: shapes.runList },
      refuses: [403, 404],
    },
    [`GET ${path}/{runId}`]: { id: `get${id}Run`, summary: 'Get a run', answers: { 200: shapes.run } },
    [`POST ${path}/{runId}/cancel`]: {
      id: `cancel${id}Run`,
      summary: "Cancel a run that hasn't ended",
      answers: { 200: shapes.cancelled },
      refuses: [409],
    },
    [`GET ${path}/{runId}/artifacts/download`]: {
      id: `download${id}Artifact`,
      summary: 'Download an artifact',
      query: [shapes.downloadQuery],
      answers: { 302: TO_DOWNLOAD },
    },
  };
}

const deliveryHeaders = z.object({
  'X-Creao-Delivery-Id': z.uuid().describe('The same for every attempt'),
  'webhook-id': z.uuid(),
  'webhook-timestamp': z.string(),
  'webhook-signature': z.string().describe("As in Standard Webhooks, with the workspace's webhook secret"),
});

export const triggerSurface: Surface = {
  id: 'trigger',
  name: 'Trigger API',
  description: 'Start a run and get its id at once. Poll it, or have its result sent to a webhook. An app is an agent.',
  key: 'api',
  error: shapes.errorBody,
  schemas: {
    TriggerRequest: shapes.createBody,
    TriggerRun: shapes.run,
    TriggerWebhook: shapes.webhookBody,
    TriggerError: shapes.errorBody,
  },
  parameters: { appId: "The agent's slug or id", runId: "The run's UUID" },
  operations: { ...runsUnder('/api/v1/runs', ''), ...runsUnder('/api/v1/apps/{appId}/runs', 'App') },
  webhooks: {
    runEnded: {
      summary: "Sent to a run's webhookUrl when it ends",
      description: 'An attempt fails on anything but 2xx, or after 10 s, and is repeated for 72 hours.',
      isOpen: true,
      headers: [deliveryHeaders],
      body: shapes.webhookBody,
      answers: { 200: { description: 'Any 2xx ends the delivery' } },
    },
  },
};
