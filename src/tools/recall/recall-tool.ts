import { Refusal } from '../../domain/errors.js';
import type { JsonObject } from '../../domain/json/json.js';
import type { KnowledgeSearch } from '../../recall/knowledge-search.js';
import type { RecallStore } from '../../store/recall/recall-store.js';
import type { KeyedRow } from '../../store/recall/rows.js';
import type { CallContext, Tool } from '../tool.js';

export interface RecallDependencies {
  store: RecallStore;
  search: KnowledgeSearch;
}

interface RecallTool<Args> {
  description: string;
  properties?: JsonObject;
  required?: string[];
  answer(args: Args, context: CallContext): Promise<object>;
}

/** A tool that answers in JSON. A refusal is an answer too, which the model can act on. */
export function recallTool<Args>({ description, properties = {}, required, answer }: RecallTool<Args>): Tool {
  return {
    description,
    parameters: { type: 'object', properties, ...(required && { required }) },
    async call(args, context) {
      try {
        return { result: { status: 'ok', content: JSON.stringify(await answer(args as Args, context)) } };
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        return { result: { status: 'error', content: `${error.message}.` } };
      }
    },
  };
}

/** The row that the model named, else all rows. One that the agent doesn't declare is treated as missing. */
export function selectByName<Row extends KeyedRow>(declared: Row[], name: string | undefined, kind: string): Row[] {
  if (declared.length === 0) throw new Refusal('not_found', `This agent has no ${kind}`);
  const rows = declared.filter(({ _id, key }) => !name || name === key || name === _id);
  if (rows.length > 0) return rows;
  throw new Refusal('not_found', `There is no ${kind} "${name}"; use one of ${keysOf(declared)}`);
}

export function keysOf(rows: KeyedRow[]): string {
  return rows.map(({ key }) => key).join(', ');
}

export function summaryOf({ key, description }: KeyedRow): object {
  return { key, description };
}
