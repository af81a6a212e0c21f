import { type ReactNode, useEffect, useState } from 'react';
import { duration, moment, relative } from './format.js';

/** The time, read again every `ms` while `isTicking`. */
export function useNow(ms: number, isTicking = true): number {
  const [, tick] = useState(0);
  useEffect(() => {
    if (!isTicking) return;
    const timer = setInterval(() => tick((ticks) => ticks + 1), ms);
    return () => clearInterval(timer);
  }, [ms, isTicking]);
  return Date.now();
}

export function Time({ at }: { at: string | number }): ReactNode {
  const date = new Date(at);
  return (
    <time dateTime={date.toISOString()} title={moment(at)}>
      {relative(date.getTime(), useNow(20_000))}
    </time>
  );
}

/** It counts up until there is an end. */
export function Elapsed({ from, to }: { from: string; to: string | null }): ReactNode {
  const now = useNow(1_000, !to);
  const ms = (to ? Date.parse(to) : now) - Date.parse(from);
  return duration(to ? ms : Math.max(1_000, ms - (ms % 1_000)));
}
