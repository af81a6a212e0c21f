import { RECALL_LIMITS } from '../../domain/recall/memory.js';
import type { Tool } from '../tool.js';
import { type RecallDependencies, recallTool, selectByName, summaryOf } from './recall-tool.js';

/** The cause is in the server's log. It concerns the owner's account, and the run may be another workspace's. */
const KEYWORDS_ONLY = 'The query could not be embedded, so only its exact words were looked for.';

export function retrieveKnowledgeBases({ store }: RecallDependencies): Tool {
  return recallTool({
    description: 'Lists the knowledge bases that you can search, and what each holds.',
    answer: async (_args, { plan }) => ({
      knowledge_bases: (await store.knowledgeBases.byIds(plan.reach?.baseIds ?? [])).map(summaryOf),
    }),
  });
}

export function queryKnowledgeBase({ store, search }: RecallDependencies): Tool {
  return recallTool<{ query: string; knowledge_base?: string; limit?: number }>({
    description: 'Searches knowledge bases, and gives the passages that fit best, each with its source.',
    properties: {
      query: {
        type: 'string',
        pattern: '\\S',
        maxLength: RECALL_LIMITS.queryChars,
        description: 'What to look for, in words that the passage may use.',
      },
      knowledge_base: { type: 'string', description: "A base's key. Leave it out to search all." },
      limit: { type: 'integer', minimum: 1, maximum: 20, description: 'How many passages from each base, at most.' },
    },
    required: ['query'],
    async answer({ query, knowledge_base: name, limit }, { plan, workspaceId, signal }) {
      const bases = selectByName(await store.knowledgeBases.byIds(plan.reach?.baseIds ?? []), name, 'knowledge base');
      const payerId = await workspaceId();
      const searches = bases.map(async (base) => {
        const { hits, fallback } = await search.find(base, { query, limit, payerId, signal });
        const passages = hits.map(({ text, metadata, source }) => ({
          source: source.name,
          chunk: source.chunk,
          text,
          ...(Object.keys(metadata).length > 0 && { metadata }),
        }));
        return { knowledge_base: base.key, passages, ...(fallback && { note: KEYWORDS_ONLY }) };
      });
      return { results: await Promise.all(searches) };
    },
  });
}
