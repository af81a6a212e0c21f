import { expect } from 'vitest';
import { say } from './scripted-model.js';

/** A Chat Completions request as lines such as `user: Hello`, without its system message. */
export function linesOf({ messages }) {
  return messages.slice(1).map(({ role, content, tool_calls }) => {
    return tool_calls ? `calls: ${tool_calls.map((call) => call.function.name).join(', ')}` : `${role}: ${content}`;
  });
}

/** A turn that names the message that it answers. */
export const echo = (res, body) => say(`re ${body.messages.at(-1).content}`)(res);

/** OpenAI wants the results of a reply's calls straight after it, one each, and no other result. */
export function expectValidChat({ messages }) {
  const wanted = messages
    .filter(({ role }) => role !== 'tool')
    .flatMap(({ role, tool_calls = [] }) => [role, ...tool_calls.map(({ id }) => id)]);
  expect(messages.map(({ role, tool_call_id }) => tool_call_id ?? role)).toEqual(wanted);
  expect(messages.filter(({ content, tool_calls }) => !content && !tool_calls)).toEqual([]);
}

/** Anthropic wants roles in turn, ids that are unique, and each reply's results first in the message after it. */
export function expectValidMessages({ messages }) {
  const usesIn = ({ content = [] } = {}) => content.flatMap(({ type, id }) => (type === 'tool_use' ? id : []));
  expect(messages.map(({ role }) => role).join(' ')).toMatch(/^user( assistant user)*$/);
  messages.forEach(({ content }, at) => {
    const uses = usesIn(messages[at - 1]);
    expect(content).not.toEqual([]);
    expect(content.map(({ tool_use_id }) => tool_use_id)).toEqual([
      ...uses,
      ...content.slice(uses.length).fill(undefined),
    ]);
  });
  const ids = messages.flatMap(usesIn);
  expect(ids).toEqual([...new Set(ids)]);
}
