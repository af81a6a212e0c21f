import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from './errors.js';

/**
 * Repeats a job, with a pause between rounds, until the returned function is called. A failure is logged once.
 * If `pauseMs` is a function, it is asked after each round.
 */
export function every(
  pauseMs: number | (() => number),
  name: string,
  logger: Logger,
  job: () => Promise<unknown>,
): () => Promise<void> {
  const stopping = new AbortController();
  const loop = (async (): Promise<void> => {
    let isFailing = false;
    while (!stopping.signal.aborted) {
      try {
        await job();
        if (isFailing) logger.info(`${name} works again`);
        isFailing = false;
      } catch (error) {
        if (!isFailing) logger.warn(`${name} failed, and will keep trying: ${messageOf(error)}`);
        isFailing = true;
      }
      const ms = typeof pauseMs === 'number' ? pauseMs : pauseMs();
      await sleep(ms, undefined, { signal: stopping.signal }).catch(() => undefined);
    }
  })();
  return () => {
    stopping.abort();
    return loop;
  };
}
