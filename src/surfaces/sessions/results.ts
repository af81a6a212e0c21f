import type { Agent } from '../../domain/agent/agent.js';
import { jsonIn } from '../../domain/agent/output.js';
import type { Usage } from '../../domain/cost/usage.js';
import type { RunResult } from '../../domain/public/event.js';
import { checkAgainst } from '../../domain/schema/json-schema.js';
import type { ApiContext } from '../../http/api-context.js';
import { type RunRecord, type Thread, threadIdOf } from '../../runs/service.js';
import { schemaLink } from './schema-links.js';
import type { BilledSession, BilledUsage, InvokeResult, MessageResult, Session } from './shapes.js';

type Spending = Pick<RunResult, 'usage' | 'knownCostUsd'>;

/** The engine counts cached tokens as part of the input, and this API beside it. */
export function renderUsage({
  inputTokens,
  outputTokens,
  cachedInputTokens,
  cacheWriteTokens = 0,
}: Usage): BilledUsage {
  return {
    input_tokens: Math.max(0, (inputTokens ?? 0) - (cachedInputTokens ?? 0) - cacheWriteTokens),
    output_tokens: outputTokens ?? 0,
    cache_creation_input_tokens: cacheWriteTokens,
    cache_read_input_tokens: cachedInputTokens ?? 0,
  };
}

function renderCost({ usage, knownCostUsd = 0 }: Spending): Pick<Session, 'cost_usd' | 'cost_known'> {
  return usage.costUsd === null ? { cost_usd: knownCostUsd, cost_known: false } : { cost_usd: usage.costUsd };
}

export function renderInvokeResult(run: RunRecord, result: RunResult): InvokeResult {
  const { json: findings = {}, text } = result;
  return {
    findings,
    summary: typeof findings.summary === 'string' ? findings.summary : (text ?? ''),
    session_id: threadIdOf(run),
    model: run.model ?? '',
    byok: result.ownKey === true,
    usage: renderUsage(result.usage),
    running_seconds: result.durationMs / 1000,
    ...renderCost(result),
  };
}

/** A reply is held to no schema. It has findings only if it happens to hold an object that fits the agent's. */
export function renderMessageResult({ outputSchema }: Agent, result: RunResult): MessageResult {
  const reply = result.text ?? '';
  const json = outputSchema && jsonIn(reply);
  const checked = json && checkAgainst(outputSchema, json, 'reply');
  const { cost_usd, ...costKnown } = renderCost(result);
  return {
    reply,
    ...(checked && checked.problem === undefined && { findings: checked.value }),
    usage: renderUsage(result.usage),
    turn_cost_usd: cost_usd,
    running_seconds: result.durationMs / 1000,
    ...costKnown,
  };
}

export async function renderSession({ runs, publicUrl }: ApiContext, thread: Thread): Promise<Session> {
  return { ...schemaLink(publicUrl, 'SessionBody'), ...fieldsOf(thread, await runs.threadUsage(thread)) };
}

export async function renderBilledSession({ runs, publicUrl }: ApiContext, thread: Thread): Promise<BilledSession> {
  const spending = await runs.threadUsage(thread);
  const billed = renderUsage(spending.usage);
  return {
    ...schemaLink(publicUrl, 'GetBuiltinAgentSessionResponse'),
    ...fieldsOf(thread, spending),
    billed_input_tokens: billed.input_tokens,
    billed_output_tokens: billed.output_tokens,
    billed_cache_creation_tokens: billed.cache_creation_input_tokens,
    billed_cache_read_tokens: billed.cache_read_input_tokens,
  };
}

function fieldsOf(thread: Thread, spending: Spending): Omit<Session, '$schema'> {
  return {
    id: thread.id,
    agent: thread.agentSlug,
    title: thread.title ?? '',
    model: thread.model,
    status: 'active',
    byok: thread.ownKey === true,
    ...renderCost(spending),
    created_at: thread.createdAt.toISOString(),
  };
}
