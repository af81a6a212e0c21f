import type { SearchSettings } from '../../domain/tools/search-settings.js';
import type { ToolDefinition } from '../../domain/tools/tool-definition.js';

export const NO_SEARCH_SERVICE =
  'The google_search tool needs SEARXNG_URL, BRAVE_API_KEY or TAVILY_API_KEY, and none is set on the server';

/** Why these tools can't run with these settings, or undefined if they can. */
export function missingSettingFor(tools: ToolDefinition[], search: SearchSettings | undefined): string | undefined {
  return !search && tools.some(({ type }) => type === 'google_search') ? NO_SEARCH_SERVICE : undefined;
}
