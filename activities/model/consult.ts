import type { ModelChoice } from '../../src/domain/agent/model-choice.js';
import { overBalance } from '../../src/domain/cost/budget.js';
import { Refusal } from '../../src/domain/errors.js';
import type { FailedAttempt, LearnedLimits, Remedy } from '../../src/domain/log/attempts.js';
import type { Cause } from '../../src/domain/log/ending.js';
import type { ClaimBody, EventBody } from '../../src/domain/log/event.js';
import { stopsSubAgents } from '../../src/domain/log/limits.js';
import type { RunState } from '../../src/domain/log/run-state.js';
import { estimateTokens } from '../../src/domain/transcript/shrink.js';
import type { ModelFacts } from '../../src/models/catalogue.js';
import { ModelFailure, type ModelRequest, type ModelResponse } from '../../src/models/chat-model.js';
import type { AvailableModel, OwnAccounts } from '../../src/models/models.js';
import { endRun } from '../../src/runs/end.js';
import type { Engine } from '../../src/runs/engine.js';
import { reportToParent } from '../../src/runs/publish.js';
import type { WorkspaceRow } from '../../src/store/collections.js';
import type { Bid, Claim, StepContext } from '../step/step-context.js';
import { longestDelay, nextAttempt, type Setback } from './next-attempt.js';

export type Question = Pick<ModelRequest, 'messages' | 'tools' | 'json'>;

/** Asks the model, and passes on its text as it streams. */
export type Ask = (onText?: (text: string) => void) => Promise<ModelResponse>;

/** What a turn and an evaluation each make of the common way to ask a model. */
export interface Consultation {
  models: ModelChoice[];
  isDue: Bid['isDue'];
  claim(about: { model: string; ownKey?: true; worker: string }): ClaimBody;
  /** The question for a model, within the room that it has. */
  question(facts: ModelFacts, lessons: LearnedLimits): Promise<Question>;
  /** Asks, and records the result. A `ModelFailure` that it throws is a failed attempt. */
  attempt(ask: Ask, claim: Claim): Promise<void>;
  failed(attempt: FailedAttempt): EventBody;
  /** How the run ends if the workspace's balance allows no call. */
  unaffordable(cause: Cause): Cause;
}

export interface ModelAccess {
  engine: Engine;
  /** For a workspace's own provider, whose address must pass the egress guard. */
  guardedFetch: typeof fetch;
}

/** After an overflow, the part of a request that can be cut is held to this share of what was refused. */
const SHRINK_TO = 0.6;
const ROOM_FOR_REPLY = 8_192;

/** Does a step that asks a model: each attempt under a claim of its own, through retries, remedies and fallbacks. */
export async function consult(step: StepContext, access: ModelAccess, task: Consultation): Promise<void> {
  const { state } = step;
  const { engine } = access;
  const { ledger, workspaces } = engine.store;

  const attempt = async (model: AvailableModel, choice: ModelChoice, claim: Claim): Promise<Setback | undefined> => {
    const lessons = withKnownContext(state.attempts.limitsOf(choice.name), model, choice);
    const question = await task.question(model, lessons);
    const chat = await model.open(access.guardedFetch);
    const request = {
      ...question,
      parameters: choice.parameters ?? {},
      without: lessons.without,
      signal: claim.signal,
    };
    const readFile: ModelRequest['readFile'] = ({ hash }) => step.blobs.readBytes(hash);
    try {
      await task.attempt((onText = () => undefined) => chat.respond({ ...request, readFile, onText }), claim);
      return undefined;
    } catch (failure) {
      if (!(failure instanceof ModelFailure)) throw failure;
      const { overflow, refused } = failure.facts;
      if (!overflow) return { failure, remedy: refused && { kind: 'go_without', feature: refused } };
      return { failure, remedy: await smallerThan(question, (tokens) => task.question(model, { ...lessons, tokens })) };
    }
  };

  /** Charges the cost so far, and tells the runs above this one, whose states it gives. */
  const account = async (payer: WorkspaceRow): Promise<RunState[]> => {
    if (state.ownCostUsd > 0) await ledger.charge(payer, step.log.runId, state.ownCostUsd);
    return reportToParent(engine, state);
  };

  while (task.isDue(step.due)) {
    step.waitForRetry();
    const { position, last } = state.attempts;
    // The attempt is chosen from the log as it stands now, so it is void if another attempt's failure comes first.
    const isDue: Bid['isDue'] = (due) => task.isDue(due) && state.attempts.last === last;
    const choice = task.models[position] as ModelChoice;

    const payer = await workspaces.get(await step.workspaceId());
    const ancestors = await account(payer);
    const balance = await ledger.balanceOf(payer);
    const shortfall =
      ancestors.map(stopsSubAgents).find(Boolean) ?? (balance === null ? undefined : overBalance(state, balance));
    if (shortfall) {
      await endRun(engine, step.log, () => (isDue(step.due) ? task.unaffordable(shortfall) : undefined), {
        byWorkflow: true,
      });
      continue;
    }

    const { ownerId } = state.plan;
    const model = lookUp(engine, choice, workspaces.accountsOf(ownerId ? await workspaces.get(ownerId) : payer));
    const ownKey = !(model instanceof ModelFailure) && model.isOwnKey && !ownerId ? true : undefined;
    const bid = { claim: task.claim({ model: choice.name, ownKey, worker: step.workerId }), isDue };
    await step.claim(bid, async (claim) => {
      const setback = model instanceof ModelFailure ? { failure: model } : await attempt(model, choice, claim);
      const hasFallback = position + 1 < task.models.length;
      if (!setback) return;
      // A retry is given up if it would come after the deadline, so that must be the true one.
      await step.correctClock(Date.now() + longestDelay(setback.failure.facts, choice.retry));
      await claim.record(task.failed(nextAttempt(setback, state, choice, hasFallback)));
    });
    // So that the balance is right by the time that a caller hears of the run's ending.
    await account(payer);
  }
}

/** A model that could be called when the run was accepted may have lost its key since. */
function lookUp({ models }: Engine, choice: ModelChoice, own: OwnAccounts): AvailableModel | ModelFailure {
  try {
    return models.get(choice, own);
  } catch (error) {
    if (error instanceof Refusal) return new ModelFailure(error.message, { retryable: false });
    throw error;
  }
}

function withKnownContext(
  lessons: LearnedLimits,
  { contextTokens }: ModelFacts,
  { parameters }: ModelChoice,
): LearnedLimits {
  if (contextTokens === undefined || lessons.tokens !== undefined) return lessons;
  return { ...lessons, tokens: contextTokens - Math.min(parameters?.maxTokens ?? ROOM_FOR_REPLY, contextTokens / 4) };
}

/** A change that is sure to make a refused question smaller, so that none is ever sent again as it was. */
async function smallerThan(sent: Question, within: (tokens: number) => Promise<Question>): Promise<Remedy | undefined> {
  const attached = sent.messages.flatMap((message) => (message.role === 'user' && message.attached) || []);
  const detach: Remedy | undefined = attached.length > 0 ? { kind: 'go_without', feature: 'attachments' } : undefined;
  const isFirstTurn = !sent.messages.some(({ role }) => role === 'assistant');
  if (isFirstTurn && attached.some(({ kind }) => kind === 'pdf')) return detach;

  const sizeOf = ({ messages, tools }: Pick<Question, 'messages' | 'tools'>): number =>
    estimateTokens([messages, tools]);
  const fixed = sizeOf({ ...sent, messages: sent.messages.filter(({ role }) => role === 'system') });
  const tokens = Math.floor(fixed + (sizeOf(sent) - fixed) * SHRINK_TO);
  return sizeOf(await within(tokens)) < sizeOf(sent) ? { kind: 'shrink', tokens } : detach;
}
