import { z } from 'zod';
import { jsonObject } from '../../domain/json/json-object.js';
import { approval } from '../approval-view.js';
import { startingBody } from '../listener.js';
import { runBody } from '../run-body.js';
import type { Surface } from './description.js';

export const health = z.object({ status: z.literal('ok') });
export const ready = z.object({ status: z.literal('ready') });
export const unready = startingBody.omit({ error: true });
const errorBody = z.object({ error: z.string() });

/** The routes that belong to no one API, and the schemas that several of them share. */
export const serverSurface: Surface = {
  id: 'server',
  name: 'Server',
  description: 'Health, metrics, downloads, and the pages that Holdfast serves.',
  key: 'admin',
  error: errorBody,
  schemas: { ServerError: errorBody, ServerStarting: startingBody, Approval: approval, RunInputs: runBody },
  parameters: { token: 'Part of the signed link' },
  operations: {
    'GET /healthz': { id: 'health', summary: 'See that the process lives', isOpen: true, answers: { 200: health } },
    'GET /readyz': {
      id: 'readiness',
      summary: 'See whether a run can be accepted',
      isOpen: true,
      answers: { 200: ready, 503: { description: 'What is missing', json: z.union([unready, startingBody]) } },
    },
    'GET /metrics': {
      id: 'metrics',
      summary: 'Get metrics for Prometheus',
      description: "It takes the admin key itself, and not a session's token.",
      answers: { 200: { bytes: 'text/plain' } },
    },
    'GET /v1/downloads/{token}': {
      id: 'download',
      summary: 'Download an artifact by its signed link',
      description: "An artifact's URL redirects here when blobs are on disk. The signature is the only credential.",
      isOpen: true,
      query: [z.object({ expires: z.string(), signature: z.string() })],
      answers: { 200: { description: 'The file, as an attachment', bytes: '*/*' } },
      refuses: [403, 500, 503],
    },
    'GET /openapi.json': {
      id: 'document',
      summary: 'Get this document',
      isOpen: true,
      answers: { 200: jsonObject },
      refuses: [503],
    },
    'GET /docs': {
      id: 'reference',
      summary: 'Read this document as a page',
      isOpen: true,
      answers: { 200: { bytes: 'text/html' } },
      refuses: [503],
    },
  },
};
