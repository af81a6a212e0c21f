/* The agent that every system runs. It imports nothing, so that a Temporal workflow can hold it. */

export const MODEL = 'gpt-4.1';
export const INSTRUCTIONS = 'Look things up until you can answer.';
export const LOOKUP = {
  name: 'lookup',
  description: 'Looks something up.',
  parameters: {
    type: 'object',
    properties: { job: { type: 'string' }, turn: { type: 'integer' } },
    required: ['job', 'turn'],
  },
};

/** @param {string} task @param {typeof import('./calls.js')} calls @returns {Promise<string>} */
export async function agentLoop(task, { callModel, callTool }) {
  const messages = [
    { role: 'system', content: INSTRUCTIONS },
    { role: 'user', content: task },
  ];
  for (;;) {
    const reply = await callModel(messages);
    messages.push(reply);
    if (!reply.tool_calls) return reply.content;
    for (const call of reply.tool_calls) {
      messages.push({ role: 'tool', tool_call_id: call.id, content: await callTool(call.function) });
    }
  }
}
