import type { Tool } from './tool.js';

export function currentDateTool(): Tool {
  return {
    description: 'Tells the current date and time, in UTC.',
    parameters: { type: 'object', properties: {} },
    async call() {
      const now = new Date();
      const weekday = now.toLocaleDateString('en', { weekday: 'long', timeZone: 'UTC' });
      return { result: { status: 'ok', content: `${now.toISOString()} (${weekday})` } };
    },
  };
}
