import { z } from 'zod';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { fleet } from '../../../workspaces/overview.js';
import { holdChoice, holdList, holdsQuery, settledHolds } from '../holds.js';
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
  [`GET ${ADMIN}/holds`]: {
    id: 'listHolds',
    summary: 'List what is held since a restore',
    description: 'Of every workspace, oldest first. A sub-agent goes with its parent, and is not listed.',
    query: [holdsQuery],
    answers: { 200: holdList },
  },
  [`POST ${ADMIN}/holds/release`]: {
    id: 'releaseHolds',
    summary: 'Let held runs go on, schedules fire and webhooks be sent',
    description: 'A run makes again any call that it made after the backup. If an id is not held, nothing is done.',
    body: holdChoice,
    answers: { 200: settledHolds },
    refuses: [404],
  },
  [`POST ${ADMIN}/holds/end`]: {
    id: 'endHolds',
    summary: 'Cancel held runs, pause held schedules and give up held webhooks',
    description: 'A run that is ended so sends no webhook. If an id is not held, nothing is done.',
    body: holdChoice,
    answers: { 200: settledHolds },
    refuses: [404],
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
