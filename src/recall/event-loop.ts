import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 10;

/** Long work awaits this between steps. It yields to the event loop, since a worker that can't heartbeat loses its steps. */
export function eventLoopYielder(): () => Promise<void> | undefined {
  let since = performance.now();
  const rest = async (): Promise<void> => {
    await nextTurn();
    since = performance.now();
  };
  return () => (performance.now() - since > SLICE_MS ? rest() : undefined);
}
