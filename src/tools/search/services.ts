import { z } from 'zod';
import type { SearchSettings } from '../../domain/tools/search-settings.js';
import type { OutboundRequest } from '../egress/egress.js';

export const PERIODS = ['day', 'week', 'month', 'year'] as const;

export interface Query {
  query: string;
  count: number;
  period?: (typeof PERIODS)[number];
}

export interface Hit {
  title: string;
  url: string;
  snippet: string;
  published?: string;
}

export interface SearchResults {
  hits: Hit[];
  /** Why there may be fewer hits than there should. */
  trouble?: string;
}

interface Service {
  name: string;
  request(query: Query, settings: SearchSettings): OutboundRequest;
  response: z.ZodType<SearchResults>;
  /** What to check or do, by the code of the error or else by its HTTP status. */
  hints: Record<string, string>;
  /** The code of a limit on each second's requests, which a short wait gets past. */
  rateLimitCode?: string;
}

const ACCEPT = { accept: 'application/json', 'user-agent': 'holdfast' };
const text = z.string().catch('');
const date = z.string().optional().catch(undefined);

function withQuery(address: string, fields: Record<string, string | undefined>): URL {
  const url = new URL(address);
  for (const [name, value] of Object.entries(fields)) if (value) url.searchParams.set(name, value);
  return url;
}

const searxng: Service = {
  name: 'SearXNG',
  request: ({ query, period }, { baseUrl, apiKey }) => ({
    method: 'GET',
    url: withQuery(`${baseUrl.replace(/(?<!\/)\/search$/, '')}/search`, {
      q: query,
      format: 'json',
      time_range: period,
    }),
    headers: ACCEPT,
    privateHeaders: apiKey ? { authorization: `Basic ${apiKey}` } : ({} as Record<string, string>),
  }),
  response: z
    .object({
      results: z.array(z.object({ title: text, url: text, content: text, publishedDate: date })),
      unresponsive_engines: z.array(z.array(z.string())).catch([]),
    })
    .transform(({ results, unresponsive_engines }) => ({
      hits: results.map(({ content, publishedDate, ...hit }) => ({
        ...hit,
        snippet: content,
        published: publishedDate,
      })),
      trouble: unresponsive_engines.map((parts) => parts.join(': ')).join('; '),
    })),
  hints: {
    403: "add json to search.formats in SearXNG's settings.yml",
    429: "let the workers past SearXNG's limiter",
  },
};

const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&quot;': '"', '&#x27;': "'" };
/** Brave escapes its text for HTML, even with decorations off. */
const escaped = text.transform((html) => html.replace(/&#?\w+;/g, (entity) => ENTITIES[entity] ?? entity));

const brave: Service = {
  name: 'Brave Search',
  request: ({ query, count, period }, { baseUrl, apiKey = '' }) => ({
    method: 'GET',
    url: withQuery(`${baseUrl}/res/v1/web/search`, {
      q: query,
      count: String(count),
      freshness: period && { day: 'pd', week: 'pw', month: 'pm', year: 'py' }[period],
      result_filter: 'web',
      text_decorations: 'false',
    }),
    headers: ACCEPT,
    privateHeaders: { 'x-subscription-token': apiKey },
  }),
  response: z
    .object({
      type: z.literal('search'),
      // Absent when nothing was found.
      web: z
        .object({ results: z.array(z.object({ title: escaped, url: text, description: escaped, page_age: date })) })
        .nullish(),
    })
    .transform(({ web }) => ({
      hits: (web?.results ?? []).map(({ description, page_age, ...hit }) => ({
        ...hit,
        snippet: description,
        published: page_age,
      })),
    })),
  // A wrong key and a wrong query are both a 422. The limits for a second and for a month are both a 429.
  hints: {
    401: 'check BRAVE_API_KEY',
    SUBSCRIPTION_TOKEN_INVALID: 'check BRAVE_API_KEY',
    VALIDATION: 'change the query; Brave takes up to 400 characters and 50 words',
    RATE_LIMITED: "over the plan's rate limit; search again later",
    QUOTA_LIMITED: "the plan's quota is spent; searching again won't help",
    USAGE_LIMIT_EXCEEDED: "the account's spending limit is reached; searching again won't help",
  },
  rateLimitCode: 'RATE_LIMITED',
};

const tavily: Service = {
  name: 'Tavily',
  request: ({ query, count, period }, { baseUrl, apiKey }) => ({
    method: 'POST',
    url: new URL(`${baseUrl}/search`),
    headers: { ...ACCEPT, 'content-type': 'application/json' },
    privateHeaders: { authorization: `Bearer ${apiKey}` },
    body: JSON.stringify({ query, max_results: count, time_range: period }),
  }),
  response: z
    .object({ results: z.array(z.object({ title: text, url: text, content: text, published_date: date })) })
    .transform(({ results }) => ({
      hits: results.map(({ content, published_date, ...hit }) => ({
        ...hit,
        snippet: content,
        published: published_date,
      })),
    })),
  hints: { 401: 'check TAVILY_API_KEY' },
};

export const SERVICES: Record<SearchSettings['service'], Service> = { searxng, brave, tavily };
