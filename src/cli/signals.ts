/** npm passes a Ctrl-C on to a child that has had it from the terminal already. */
const ECHO_MS = 500;

/** Calls `first` when the operator asks this process to stop, and `again` when they insist. */
export function onStopSignals(first: () => void, again: () => void): void {
  let firstAt: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      if (firstAt === undefined) {
        firstAt = Date.now();
        first();
      } else if (Date.now() - firstAt > ECHO_MS) again();
    });
  }
}
