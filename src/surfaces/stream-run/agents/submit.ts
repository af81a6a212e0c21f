import type { AgentRow } from '../../../agents/directory.js';
import { madeFromFile } from '../../../agents/publisher.js';
import { type AgentRevision, loadRevision } from '../../../agents/revisions.js';
import { asText, fillTemplate, textsOf } from '../../../domain/agent/template.js';
import { found, Refusal } from '../../../domain/errors.js';
import type { JsonObject } from '../../../domain/json/json.js';
import { labelsOf } from '../../../domain/labels.js';
import type { ApiContext } from '../../../http/api-context.js';
import { requireAgent } from '../../../http/auth.js';
import type { NewRun, RunRecord } from '../../../runs/service.js';
import type { ApiKey } from '../../../workspaces/key-authenticator.js';
import type { Submission } from './body.js';
import { agentFileOf, slugOf } from './definition.js';
import { withFiles } from './file-parts.js';
import { definesAgent, type TaskBody, type ToolMessage, type UserMessage } from './requests.js';
import { findTask, isInactive, stillActive } from './tasks.js';

/** A request, with who sends it and the key of the agent that it is for. */
export interface TaskRequest extends Submission {
  caller: ApiKey;
  agentKey: string;
}

/** Where the segment that answers a request begins. */
export interface SegmentStart {
  run: RunRecord;
  seq: number;
}

/** Makes the run that a user's message asks for. */
export async function startRun(
  context: ApiContext,
  request: TaskRequest,
  message: UserMessage,
  signal: AbortSignal,
): Promise<NewRun> {
  const { runs } = context;
  const { caller, agentKey, body, idempotency } = request;
  const { workspaceId } = caller;
  const existing = await agentOf(context, request);
  // A retry fetches no file again, and doesn't bring back a definition that has been replaced since.
  const repeated = await runs.findStarted(workspaceId, idempotency);
  if (repeated) return repeated;

  const { contact, identity, thread, metadata, memory, variables, task_id: taskId } = body;
  const path = definesAgent(body) ? body.path : undefined;
  const labels = labelsOf({ path, contact: identity ?? contact, thread, metadata });
  const task = taskId === undefined ? undefined : await findTask(runs, caller, agentKey, taskId);
  if (task && !(await isInactive(runs, caller, task))) {
    // The run at work may be this very request's, sent twice. It then goes on below, and is found by its key.
    if (!idempotency || task.latest.idempotency?.key !== idempotency.key) throw stillActive(task);
  }
  const inputs = { ...(task && (await runs.threadInputs(task))), ...variables };
  const entityId = memory?.entity_id ?? (task && (await runs.request(task.latest)).entityId);

  return withFiles(context, message, signal, async (uploads) => {
    const agent = await revisionFor(context, request, existing);
    refuseAddedInstructions(agent, body);
    const start = {
      ...{ agent, uploads, labels, entityId, surface: 'stream-run', keyId: caller._id },
      ...{ message: textOf(message, inputs), inputs: variables, keepsOutputSchema: true, hasClient: true },
      ...{ idempotencyKey: idempotency?.key, fingerprint: idempotency?.fingerprint },
      // A run that waits for its client gives way to the message.
      ...(task && { thread: task, whenBusy: { interrupt: task.latest._id } }),
    };
    // Published only once the run is stored, so that a refused request doesn't change what another would run.
    return runs.start(start, async () => {
      if (definesAgent(body) && agent.row.publishedRevisionId !== agent.revisionId) {
        await context.agents.publishInline(agent.row, agent.revisionId);
      }
    });
  });
}

/** Gives a client's results to the run that waits for them. The run goes on with the definition that it began with. */
export async function submitToolResults(
  context: ApiContext,
  request: TaskRequest,
  { parts }: ToolMessage,
): Promise<SegmentStart> {
  const { runs } = context;
  const { caller, agentKey, body, idempotency } = request;
  await agentOf(context, request);
  if (body.task_id === undefined) throw new Refusal('invalid_request', 'task_id: is required with a tool message');
  const task = await findTask(runs, caller, agentKey, body.task_id);

  const repeated = async (): Promise<SegmentStart | undefined> => {
    if (!idempotency) return undefined;
    for (const run of task.runs.toReversed()) {
      const seq = await runs.findSubmitted(run, idempotency);
      if (seq) return { run, seq };
    }
    return undefined;
  };
  const results = parts.map(({ tool_call_id, result = null }) => ({ callId: tool_call_id, content: asText(result) }));
  try {
    const run = task.latest;
    return (await repeated()) ?? { run, seq: await runs.submitResults(run, results, idempotency) };
  } catch (error) {
    // What answered the calls first may be this very request, sent twice.
    return (error instanceof Refusal && (await repeated())) || Promise.reject(error);
  }
}

/** The request's agent. Undefined if the request defines one that doesn't exist yet. */
async function agentOf(context: ApiContext, { caller, agentKey, body }: TaskRequest): Promise<AgentRow | undefined> {
  const agent = await context.agents.find(caller.workspaceId, slugOf(agentKey));
  if (!definesAgent(body)) found(agent, 'Agent');
  requireAgent(caller, agent?._id);
  if (definesAgent(body) && agent && !agent.isInline) throw madeFromFile(agent.slug);
  return agent;
}

async function revisionFor(
  context: ApiContext,
  { caller, agentKey, body }: TaskRequest,
  existing: AgentRow | undefined,
): Promise<AgentRevision> {
  if (!definesAgent(body)) return loadRevision(context.agents, found(existing, 'Agent'));
  const file = agentFileOf(body, existing?.slug ?? slugOf(agentKey), context.runTimeoutMs);
  return context.publisher.saveInline(caller.workspaceId, file).catch((error) => {
    if (!(error instanceof Refusal && error.code === 'invalid_agent')) throw error;
    throw new Refusal(error.code, error.message.replace(/(^|; )tools\[/g, '$1settings.tools['));
  });
}

/** An input of this name joins the system message, and a chat's inputs aren't checked against what the agent accepts. */
function refuseAddedInstructions({ definition }: AgentRevision, { variables }: TaskBody): void {
  if (!Object.hasOwn(variables, 'custom_instructions') || definition.accepts.includes('custom_instructions')) return;
  throw new Refusal('invalid_request', 'variables.custom_instructions: the agent does not accept it');
}

function textOf({ parts }: UserMessage, inputs: JsonObject): string {
  return parts.flatMap((part) => (part.kind === 'text' ? fillTemplate(part.text, textsOf(inputs)) : [])).join('\n\n');
}
