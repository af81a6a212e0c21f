import type { Provisioner } from '../../agents/provision.js';
import { chatInputs, resolveInputs } from '../../domain/agent/inputs.js';
import { writeChatPrompt, writePrompt } from '../../domain/agent/prompt.js';
import { canonicalJson, type JsonObject } from '../../domain/json/json.js';
import type { RunPlan, RunTrace } from '../../domain/log/event.js';
import { entityOf } from '../../domain/recall/memory.js';
import type { WorkspaceRow } from '../../store/collections.js';
import type { RunRequest } from './request.js';

/** Makes every check that can refuse a run, and fixes all that the run will need. It stores nothing. */
export class Planner {
  /** `tracing` is there where traces are exported. It gives a new run its place in one. */
  constructor(
    private readonly provisioner: Provisioner,
    private readonly tracing?: { placeRun(above?: RunTrace): RunTrace | undefined },
  ) {}

  async plan(
    workspace: WorkspaceRow,
    request: RunRequest,
    earlier?: { threadId: string; inputs: JsonObject },
  ): Promise<RunPlan> {
    const { inputs: given = {}, isTyped, message, uploads = [], model, entityId } = request;
    const { definition, row } = request.agent;
    const isChat = message !== undefined;
    const outputSchema = request.keepsOutputSchema ? definition.outputSchema : undefined;
    const agent = isChat ? { ...definition, outputSchema, evaluation: { enabled: false } } : definition;
    const inputs = isChat
      ? chatInputs(agent, { ...earlier?.inputs, ...given })
      : resolveInputs(agent, given, { isTyped, inherited: earlier?.inputs });
    const isForeign = row.workspaceId !== workspace._id;
    const files = uploads.map(({ file }) => file);
    return {
      agent,
      ...(await this.provisioner.provision(workspace, agent, { model, ownerId: row.workspaceId })),
      trace: this.tracing?.placeRun(),
      threadId: earlier?.threadId,
      entityId: entityOf(agent.memory, inputs, entityId),
      inputs,
      sentInputs: (isTyped || isForeign) && canonicalJson(given) !== canonicalJson(inputs) ? given : undefined,
      files: files.map(({ preview: _preview, ...file }) => file),
      prompt: isChat ? writeChatPrompt(agent, inputs, message, files) : writePrompt(agent, inputs, files),
    };
  }

  /** A sub-agent's plan stands under its parent's, in a trace too. */
  async planUnder(parent: RunPlan, workspace: WorkspaceRow, request: RunRequest): Promise<RunPlan> {
    return { ...(await this.plan(workspace, request)), trace: parent.trace && this.tracing?.placeRun(parent.trace) };
  }

  /** The plan of an earlier run, with today's keys and limits, for a run that resumes or forks it. */
  async replan(plan: RunPlan, workspace: WorkspaceRow, options: { model: string; ownerId?: string }): Promise<RunPlan> {
    const provision = await this.provisioner.provision(workspace, plan.agent, options);
    return { ...plan, parent: undefined, trace: this.tracing?.placeRun(), ...provision };
  }
}
