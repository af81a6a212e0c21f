import type { Tool } from './tool.js';

export function retrieveAgentsTool(): Tool {
  return {
    description: 'Lists the agents in your team, with their keys, their roles and what they do.',
    parameters: { type: 'object', properties: {} },
    call: async (_args, { team }) => ({ result: { status: 'ok', content: JSON.stringify(await team.members()) } }),
  };
}

export function callSubAgentTool(): Tool {
  return {
    description:
      'Gives a task to an agent in your team, and returns its answer. It sees only what you write here: none of this ' +
      'conversation, and none of your files.',
    parameters: {
      type: 'object',
      properties: {
        agent_key: { type: 'string', description: "The agent's key." },
        input: { type: 'string', minLength: 1, description: 'The whole task.' },
      },
      required: ['agent_key', 'input'],
    },
    call: (args, { team }) => team.start(String(args.agent_key), String(args.input)),
  };
}
