import { z } from 'zod';
import { SEARCH_SERVICES, type SearchSettings } from '../domain/tools/search-settings.js';
import { mcpServersSetting } from './mcp-settings.js';
import { httpUrl, token } from './setting-types.js';

export const toolSettings = {
  HOLDFAST_SANDBOX: z.enum(['just-bash', 'bubblewrap']).default('just-bash'),
  HOLDFAST_MCP_SERVERS: mcpServersSetting,
  HOLDFAST_SEARCH: z.enum(SEARCH_SERVICES).optional(),
  SEARXNG_URL: httpUrl.optional(),
  BRAVE_API_KEY: token.optional(),
  BRAVE_BASE_URL: httpUrl.optional(),
  TAVILY_API_KEY: token.optional(),
  TAVILY_BASE_URL: httpUrl.optional(),
};

/** The setting that turns each search service on. */
export const SEARCH_NEEDS = { searxng: 'SEARXNG_URL', brave: 'BRAVE_API_KEY', tavily: 'TAVILY_API_KEY' } as const;

/** The service that `HOLDFAST_SEARCH` names, else the first that is set up. */
export function searchSettingsOf(settings: z.infer<z.ZodObject<typeof toolSettings>>): SearchSettings | undefined {
  const { SEARXNG_URL, BRAVE_API_KEY, BRAVE_BASE_URL, TAVILY_API_KEY, TAVILY_BASE_URL } = settings;
  const service = settings.HOLDFAST_SEARCH ?? SEARCH_SERVICES.find((name) => settings[SEARCH_NEEDS[name]]);
  switch (service) {
    case 'searxng':
      return SEARXNG_URL ? { service, baseUrl: SEARXNG_URL } : undefined;
    case 'brave':
      return { service, baseUrl: BRAVE_BASE_URL ?? 'https://api.search.brave.com', apiKey: BRAVE_API_KEY };
    case 'tavily':
      return { service, baseUrl: TAVILY_BASE_URL ?? 'https://api.tavily.com', apiKey: TAVILY_API_KEY };
    default:
      return undefined;
  }
}
