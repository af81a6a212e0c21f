import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from './errors.js';

/** Repeats a job, with a pause between rounds, until the returned function is called. A failure is logged once. */
export function every(pauseMs: number, name: string, logger: Logger, job: () => Promise<unknown>): () => Promise<void> {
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
      await sleep(pauseMs, undefined, { signal: stopping.signal }).catch(() => undefined);
    }
  })();
  return () => {
    stopping.abort();
    return loop;
  };
}
