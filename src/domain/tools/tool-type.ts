import type { z } from 'zod';
import type { JsonObject } from '../json/json.js';

/** What a call does to the world. That alone decides whether it may be made again after a crash. */
export type Effect =
  /** Only reads. */
  | { kind: 'pure' }
  /** Changes only the run's working folder. A repeat starts from the same folder. */
  | { kind: 'sandbox'; canReadFiles: boolean }
  /** Changes something outside the run, and a repeat under the same key changes nothing more. */
  | { kind: 'idempotent' }
  /** A request that must not be sent twice. Two calls with the same `target` and arguments are the same call. */
  | { kind: 'once'; target: unknown[]; parameters: JsonObject; isReadOnly: boolean }
  /**
   * Only opens a wait, and someone else does the work. With `mayRepeatUnknown`, the model may make a call again after
   * the same call had an unknown outcome.
   */
  | { kind: 'waits'; mayRepeatUnknown: boolean };

export const PURE: Effect = { kind: 'pure' };
export const IDEMPOTENT: Effect = { kind: 'idempotent' };

export interface ToolType<Schema extends z.ZodObject> {
  schema: Schema;
  effectOf(tool: z.infer<Schema>): Effect;
}

/** Declares a type of tool that an agent file may use. How it runs is in `src/tools/`, which the log's rules never load. */
export function toolType<Schema extends z.ZodObject>(
  schema: Schema,
  effect: Effect | ((tool: z.infer<Schema>) => Effect),
): ToolType<Schema> {
  return { schema, effectOf: typeof effect === 'function' ? effect : () => effect };
}
