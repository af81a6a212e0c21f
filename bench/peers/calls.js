/* The peers' two effects. They use the SDK that Holdfast does, and stream as it does. */
import OpenAI from 'openai';
import { LOOKUP, MODEL } from './loop.js';

const [worldUrl] = process.argv.slice(2);
const openai = new OpenAI({ apiKey: 'none', baseURL: worldUrl, maxRetries: 0 });

/** @param {object[]} messages @returns {Promise<object>} */
export async function callModel(messages) {
  const tools = [{ type: 'function', function: LOOKUP }];
  const reply = { role: 'assistant', content: '' };
  for await (const { choices } of await openai.chat.completions.create({
    model: MODEL,
    messages,
    tools,
    stream: true,
  })) {
    reply.content += choices[0]?.delta.content ?? '';
    reply.tool_calls ??= choices[0]?.delta.tool_calls;
  }
  return reply;
}

/** @param {{ name: string, arguments: string }} call @returns {Promise<string>} */
export async function callTool({ name, arguments: body }) {
  return (await fetch(`${worldUrl}/${name}`, { method: 'POST', body })).text();
}
