/* What the scripted model of a chaos run decides. Like a real one, it tries again whatever did not plainly succeed. */

export interface ChatMessage {
  role: string;
  content: string | null;
  tool_calls?: { id: string; function: { name: string; arguments: string } }[];
  tool_call_id?: string;
}

export type Call = [tool: string, args: object];

/** What the model was told of payments, by their arguments: that they were made, or that nobody knows. */
export interface Told {
  made: Set<string>;
  unknown: Set<string>;
}

/** The slugs of the agents: one that works alone, one that leads a team, and the member of that team. */
export type Role = 'solo' | 'lead' | 'payer';

const PAYMENTS_PER_JOB = 2;

export function answerFor(job: string): string {
  return `Job ${job} is paid and filed.`;
}

/** The calls of the next turn. With none, the model answers. */
export function nextCalls(role: Role, job: string, messages: ChatMessage[], told: Told): Call[] {
  if (role === 'lead') return lead(job, messages);
  for (let part = 1; part <= (role === 'solo' ? PAYMENTS_PER_JOB : 1); part++) {
    const args = { job, part };
    const payment = JSON.stringify(args);
    const results = resultsOf(payment, messages);
    const last = results.at(-1);
    if (last === undefined) return [['pay', args], ...(role === 'solo' ? [['file', args] as Call] : [])];
    if (last.startsWith('HTTP 200')) told.made.add(payment);
    else if (results.some((result) => result.includes('unknown'))) told.unknown.add(payment);
    if (!last.startsWith('HTTP 200') && !last.includes('refused')) return [['pay', args]];
  }
  return [];
}

/** It hands the payment on. Asked again after a cancel, it rewords the task or, in every other job, pays by itself. */
function lead(job: string, messages: ChatMessage[]): Call[] {
  if (messages.at(-1)?.role === 'tool') return [];
  const isFollowUp = messages.some(({ role }) => role === 'assistant');
  if (isFollowUp && Number(/\d+$/.exec(job)) % 2 === 0) return [['pay', { job, part: 1 }]];
  return [['call_sub_agent', { agent_key: 'payer', input: isFollowUp ? 'See that it gets paid.' : 'Pay it.' }]];
}

function resultsOf(payment: string, messages: ChatMessage[]): string[] {
  const ids = messages
    .flatMap(({ tool_calls = [] }) => tool_calls)
    .filter(({ function: call }) => call.name === 'pay' && call.arguments === payment)
    .map(({ id }) => id);
  return messages.filter(({ tool_call_id = '' }) => ids.includes(tool_call_id)).map(({ content }) => content ?? '');
}
