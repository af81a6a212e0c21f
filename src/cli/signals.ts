/** npm passes a Ctrl-C on to a child that has had it from the terminal already. */
const ECHO_MS = 500;

/** Calls `first` on the first stop signal, and `again` on a later one. */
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
