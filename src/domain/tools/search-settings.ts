export const SEARCH_SERVICES = ['searxng', 'brave', 'tavily'] as const;

/** The service behind `google_search`. */
export interface SearchSettings {
  service: (typeof SEARCH_SERVICES)[number];
  baseUrl: string;
  apiKey?: string;
}
