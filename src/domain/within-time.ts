import { createContext, Script } from 'node:vm';
import { codeOf } from './errors.js';

/** Its message ends a sentence that names the work. */
export class TimeLimitExceeded extends Error {
  override readonly name = 'TimeLimitExceeded';

  constructor(limitMs: number) {
    super(`took longer than the limit of ${limitMs} ms`);
  }
}

/** A script's timeout is Node's only way to stop synchronous code. It also stops a regular expression in mid-match. */
const script = new Script('work()');
const context = createContext();

/**
 * Does synchronous work whose cost a user's input decides, and stops it at the limit. Stopped work runs no `catch` or
 * `finally`, so it must leave nothing shared half changed. It must also be safe to do twice.
 */
export function withinTime<T>(limitMs: number, work: () => T): T {
  for (const timeout of [limitMs, 4 * limitMs]) {
    const before = process.cpuUsage();
    try {
      context.work = work;
      return script.runInContext(context, { timeout, displayErrors: false });
    } catch (error) {
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    } finally {
      context.work = undefined;
    }
    // Time in which the process was paused or starved is no fault of the input, which then gets a second try.
    const { user, system } = process.cpuUsage(before);
    if ((user + system) / 1000 > limitMs / 2) break;
  }
  throw new TimeLimitExceeded(limitMs);
}
