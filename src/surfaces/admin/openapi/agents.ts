import { agentSchema } from '../../../domain/agent/agent.js';
import { modelEntry } from '../../../domain/agent/model-choice.js';
import { scheduleRule } from '../../../domain/agent/schedule.js';
import { toolDefinition } from '../../../domain/tools/tool-definition.js';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { agentCheck, agentCheckBody, agentInputs, agentInputsQuery } from '../agent-checks.js';
import { agentDetail, agentRevision, invocation, listedAgent, savedAgent, saveQuery } from '../agents.js';
import { detailBody } from '../run-view.js';
import { scheduleList, scheduleView } from '../schedules.js';
import { listOf } from './lists.js';
import { AGENT, WORKSPACE } from './paths.js';

const SCHEDULE = `${AGENT}/schedules/{name}`;

export const AGENT_SCHEMAS = {
  AgentFile: agentSchema,
  AgentModel: modelEntry,
  AgentTool: toolDefinition,
  AdminSchedule: scheduleView,
};

export const AGENT_OPERATIONS: Operations = {
  [`GET ${WORKSPACE}/agents`]: {
    id: 'listAgents',
    summary: 'List agents',
    answers: { 200: listOf('agents', listedAgent) },
  },
  [`POST ${WORKSPACE}/agent-checks`]: {
    id: 'checkAgent',
    summary: 'Check an agent file, and save nothing',
    isHarmless: true,
    body: agentCheckBody,
    answers: { 200: agentCheck },
  },
  [`GET ${AGENT}`]: { id: 'getAgent', summary: 'Get an agent', answers: { 200: agentDetail } },
  [`PUT ${AGENT}`]: {
    id: 'saveAgent',
    summary: 'Save an agent file',
    description: 'A change makes a revision. The `slug` in the file must be that of the path.',
    query: [saveQuery],
    body: agentSchema,
    answers: { 200: savedAgent },
  },
  [`GET ${AGENT}/inputs`]: {
    id: 'getAgentInputs',
    summary: 'Get its inputs as one JSON Schema',
    query: [agentInputsQuery],
    answers: { 200: agentInputs },
  },
  [`GET ${AGENT}/revisions`]: {
    id: 'listRevisions',
    summary: 'List revisions, newest first',
    answers: { 200: listOf('revisions', agentRevision) },
  },
  [`POST ${AGENT}/revisions/{revisionId}/publish`]: {
    id: 'publishRevision',
    summary: 'Publish a revision',
    answers: { 200: savedAgent },
  },
  [`GET ${AGENT}/invocations`]: {
    id: 'listInvocations',
    summary: 'List its endpoints',
    answers: { 200: listOf('invocations', invocation) },
  },
  [`POST ${AGENT}/invocations`]: {
    id: 'createInvocation',
    summary: 'Give it an Invoke API endpoint',
    answers: { 201: invocation },
  },
  [`DELETE ${AGENT}/invocations/{invocationId}`]: {
    id: 'deleteInvocation',
    summary: 'End an endpoint for good',
    answers: { 204: DONE },
  },

  [`GET ${WORKSPACE}/schedules`]: { id: 'listSchedules', summary: 'List schedules', answers: { 200: scheduleList } },
  [`GET ${SCHEDULE}`]: { id: 'getSchedule', summary: 'Get a schedule', answers: { 200: scheduleView } },
  [`PUT ${SCHEDULE}`]: {
    id: 'saveSchedule',
    summary: 'Set a schedule',
    body: scheduleRule,
    answers: { 200: scheduleView },
    refuses: [409],
  },
  [`DELETE ${SCHEDULE}`]: {
    id: 'deleteSchedule',
    summary: 'Delete a schedule',
    answers: { 204: DONE },
    refuses: [409],
  },
  [`POST ${SCHEDULE}/pause`]: { id: 'pauseSchedule', summary: 'Pause it', answers: { 200: scheduleView } },
  [`POST ${SCHEDULE}/unpause`]: { id: 'unpauseSchedule', summary: 'Let it fire again', answers: { 200: scheduleView } },
  [`POST ${SCHEDULE}/run`]: { id: 'runSchedule', summary: 'Run it now', startsRun: true, answers: { 201: detailBody } },
};
