import type { ModelChoice } from '../../domain/agent/model-choice.js';
import { Refusal } from '../../domain/errors.js';
import type { Attempts, FailedAttempt, LearnedLimits, Remedy } from '../../domain/log/attempts.js';
import type { Cause } from '../../domain/log/ending.js';
import type { ClaimBody, EventBody } from '../../domain/log/event.js';
import { estimateTokens, tokensIn } from '../../domain/transcript/shrink.js';
import type { ModelFacts } from '../../models/catalogue.js';
import { ModelFailure, type ModelRequest, type ModelResponse } from '../../models/chat-model.js';
import type { AvailableModel, OwnAccounts } from '../../models/models.js';
import type { Claim, ClaimRequest } from '../claim.js';
import type { RunContext } from '../run-context.js';
import { type FailedCall, longestDelay, nextAttempt } from './next-attempt.js';
import { withPermit } from './permit.js';

export type Prompt = Pick<ModelRequest, 'messages' | 'tools' | 'json'>;

/** Asks the model, and passes on its text as it streams. */
type Ask = (onText?: ModelRequest['onText']) => Promise<ModelResponse>;

/** What differs between the steps that ask a model: a turn, a summary and an evaluation. */
export interface ModelStep<P extends Prompt = Prompt> {
  models: ModelChoice[];
  attempts(): Attempts;
  isDue: ClaimRequest['isDue'];
  /** Does what must come before a request to this model, and says whether there was anything. */
  makeRoom?(facts: ModelFacts, limits: LearnedLimits): Promise<boolean>;
  started(about: { model: string; ownKey?: true; worker: string }): ClaimBody;
  /** The prompt for a model, within the room that it has. */
  prompt(facts: ModelFacts, limits: LearnedLimits): Promise<P>;
  /** Asks, and gives the event for the result. A `ModelFailure` that it throws is a failed attempt. */
  attempt(ask: Ask, claim: Claim, prompt: P): Promise<EventBody>;
  /** Its result doesn't end the loop's step, so the loop must not go on from it. */
  isPartOfTurn?: true;
  /** Called once that event is stored. */
  onRecorded(): void;
  failed(attempt: FailedAttempt): EventBody;
  /** How the run ends if the workspace's balance allows no call. */
  unaffordable(cause: Cause): Cause;
}

/** After an overflow, the part of a request that can be cut is held to this share of what was refused. */
const SHRINK_TO = 0.6;
const ROOM_FOR_REPLY = 8_192;

/** Does a step that asks a model: each attempt under a claim of its own, through retries, remedies and fallbacks. */
export async function callModelWithRetries<P extends Prompt>(run: RunContext, step: ModelStep<P>): Promise<void> {
  const { log, state, host } = run;
  while (step.isDue(run.due)) {
    run.waitForRetry(step.attempts());
    const { position, last } = step.attempts();
    // The attempt is chosen from the log as it stands now, so it is void if another attempt's failure comes first.
    const isDue: ClaimRequest['isDue'] = (due) => step.isDue(due) && step.attempts().last === last;
    const choice = step.models[position] as ModelChoice;

    const { shortfall, accounts, isMetered, charge } = await host.billingOf(state);
    if (shortfall) {
      await host.end(log, () => (isDue(run.due) ? step.unaffordable(shortfall) : undefined));
      continue;
    }

    const found = lookUp(run, choice, accounts);
    const model = found instanceof ModelFailure ? undefined : found;
    const limits = withKnownContext(step.attempts().limitsOf(choice.name), model, choice);
    if (model && (await step.makeRoom?.(model, limits))) continue;

    const ownKey = model?.isOwnKey && !state.plan.ownerId ? true : undefined;
    const event = step.started({ model: choice.name, ownKey, worker: run.workerId });
    const workspaceId = model?.isOwnKey ? (state.plan.ownerId ?? (await host.workspaceOf(state))) : undefined;
    const hasFallback = position + 1 < step.models.length;
    await withPermit(run, { model: choice.name, workspaceId }, { event, isDue, hasFallback }, async (claim, permit) => {
      const result =
        found instanceof ModelFailure ? { failure: found } : await attempt(run, step, found, choice, limits, claim);
      if ('type' in result) {
        await permit.release('answered');
        // A balance must be right by the time that a caller hears of the run's ending.
        await claim.record(result, { paired: !isMetered && !step.isPartOfTurn });
        return step.onRecorded();
      }
      const { facts } = result.failure;
      const isRateLimit = facts.status === 429 && facts.retryable;
      const { wasProbe } = await permit.release(isRateLimit ? { retryAfterMs: facts.retryAfterMs } : undefined);
      // A retry is given up if it would come after the deadline, so that must be the true one.
      await host.correctClock(log, Date.now() + longestDelay(facts, choice.retry));
      const options = { choice, hasFallback, wasProbe, isOptional: step.isPartOfTurn, deadline: state.deadline };
      await claim.record(step.failed(nextAttempt(result, step.attempts(), options)));
    });
    await charge();
  }
}

async function attempt<P extends Prompt>(
  run: RunContext,
  step: ModelStep<P>,
  model: AvailableModel,
  { parameters = {} }: ModelChoice,
  limits: LearnedLimits,
  claim: Claim,
): Promise<EventBody | FailedCall> {
  const prompt = await step.prompt(model, limits);
  const chat = await model.open(run.dependencies.tools.guardedFetch);
  const request = { ...prompt, parameters, without: limits.without, imageLimits: limits.images, signal: claim.signal };
  const readFile: ModelRequest['readFile'] = ({ hash }) => run.blobs.readBytes(hash);
  try {
    const ask: Ask = (onText = () => undefined) => chat.respond({ ...request, readFile, onText });
    return await step.attempt(ask, claim, prompt);
  } catch (failure) {
    if (!(failure instanceof ModelFailure)) throw failure;
    const { overflow, refused, imageLimits } = failure.facts;
    if (imageLimits) return { failure, remedy: { kind: 'limit_images', images: imageLimits } };
    if (!overflow) return { failure, remedy: refused && { kind: 'go_without', feature: refused } };
    return { failure, remedy: await smallerThan(prompt, (tokens) => step.prompt(model, { ...limits, tokens })) };
  }
}

/** A model that could be called when the run was accepted may have lost its key since. */
function lookUp({ dependencies }: RunContext, choice: ModelChoice, own: OwnAccounts): AvailableModel | ModelFailure {
  try {
    return dependencies.models.get(choice, own);
  } catch (error) {
    if (error instanceof Refusal) return new ModelFailure(error.message, { retryable: false });
    throw error;
  }
}

function withKnownContext(
  limits: LearnedLimits,
  facts: ModelFacts | undefined,
  { parameters }: ModelChoice,
): LearnedLimits {
  const { contextTokens } = facts ?? {};
  if (contextTokens === undefined || limits.tokens !== undefined) return limits;
  return { ...limits, tokens: contextTokens - Math.min(parameters?.maxTokens ?? ROOM_FOR_REPLY, contextTokens / 4) };
}

/** A change that is sure to make a refused prompt smaller, so that none is ever sent again as it was. */
async function smallerThan(sent: Prompt, within: (tokens: number) => Promise<Prompt>): Promise<Remedy | undefined> {
  const attached = sent.messages.flatMap((message) => ('attached' in message && message.attached) || []);
  const detach: Remedy | undefined = attached.length > 0 ? { kind: 'go_without', feature: 'attachments' } : undefined;
  const isFirstTurn = !sent.messages.some(({ role }) => role === 'assistant');
  if (isFirstTurn && attached.some(({ kind }) => kind === 'pdf')) return { kind: 'go_without', feature: 'pdfs' };

  const sizeOf = ({ messages, tools }: Prompt): number => tokensIn(messages) + estimateTokens(tools);
  const fixed = sizeOf({ ...sent, messages: sent.messages.filter(({ role }) => role === 'system') });
  const tokens = Math.floor(fixed + (sizeOf(sent) - fixed) * SHRINK_TO);
  return sizeOf(await within(tokens)) < sizeOf(sent) ? { kind: 'shrink', tokens } : detach;
}
