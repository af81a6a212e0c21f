import type { GoogleSearchToolDefinition } from '../domain/tools/web-tools.js';
import { NO_SEARCH_SERVICE } from './search/missing.js';
import { PERIODS, type Query } from './search/services.js';
import type { WebSearch } from './search/web-search.js';
import type { Tool } from './tool.js';

const DEFAULT_TIMEOUT_MS = 30_000;

export function googleSearchTool(definition: GoogleSearchToolDefinition, search: WebSearch | undefined): Tool {
  return {
    description: "Searches the web, and gives each result's title, address and a short extract.",
    // The bounds are the tightest of the three services', so that an agent works with any of them.
    parameters: {
      type: 'object',
      properties: {
        query: { type: 'string', minLength: 1, maxLength: 400, description: 'What to search for.' },
        count: { type: 'integer', minimum: 1, maximum: 20, default: 10, description: 'How many results, at most.' },
        period: {
          type: 'string',
          enum: [...PERIODS],
          description: 'Only pages from the last day, week, month or year.',
        },
      },
      required: ['query'],
    },
    async call({ query, count, period }, { signal }) {
      // The API process that accepted the run had a service, but this worker has other settings.
      if (!search) return { result: { status: 'failed', content: `${NO_SEARCH_SERVICE}.` } };
      const timeoutMs = definition.timeoutMs ?? DEFAULT_TIMEOUT_MS;
      return { result: await search.find({ query, count, period } as Query, timeoutMs, signal) };
    },
  };
}
