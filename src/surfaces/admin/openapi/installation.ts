import { z } from 'zod';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { fleet } from '../overview.js';
import { resealReport } from '../secrets.js';
import { link, session } from '../sign-in.js';
import { ADMIN } from './paths.js';

export const INSTALLATION_OPERATIONS: Operations = {
  [`GET ${ADMIN}`]: {
    id: 'getInfo',
    summary: "Get the server's public address",
    answers: { 200: z.object({ publicUrl: z.url() }) },
  },
  [`GET ${ADMIN}/workers`]: { id: 'listWorkers', summary: 'List the live workers', answers: { 200: fleet } },
  [`POST ${ADMIN}/reseal`]: {
    id: 'reseal',
    summary: 'Encrypt every secret under the current key',
    description: 'The last step of changing HOLDFAST_SECRET_KEY. It is safe to repeat.',
    answers: { 200: resealReport },
  },
  [`POST ${ADMIN}/sign-in-links`]: {
    id: 'createSignInLink',
    summary: 'Make a one-time link to the console',
    description: "It takes the admin key itself, and not a session's token.",
    isHarmless: true,
    answers: { 201: link },
    refuses: [403],
  },
  [`POST ${ADMIN}/sessions`]: {
    id: 'signIn',
    summary: 'Open a session',
    description: "The bearer is the admin key or a sign-in link's token, and not a session's.",
    isHarmless: true,
    answers: { 201: session },
  },
  [`DELETE ${ADMIN}/sessions`]: { id: 'signOutAll', summary: 'End every session and link', answers: { 204: DONE } },
  [`DELETE ${ADMIN}/sessions/current`]: { id: 'signOut', summary: 'End this session', answers: { 204: DONE } },
};
