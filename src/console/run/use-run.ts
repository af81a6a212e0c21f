import { type UseQueryResult, useQueryClient } from '@tanstack/react-query';
import { createParser } from 'eventsource-parser';
import { useEffect, useState } from 'react';
import { parseJson } from '../../domain/json/json.js';
import { useApiPath, useResource } from '../api/hooks.js';
import { isTransient, open } from '../api/request.js';
import type { RunDetail } from '../api/shapes.js';
import { Trace } from './trace.js';

const RENDER_EVERY_MS = 60;
const RECONNECT_AFTER_MS = 1_000;

export interface FollowedRun {
  detail: UseQueryResult<RunDetail>;
  trace: Trace;
  /** Whether there is a trace to show. That of an ended run is shown only when it is whole. */
  isReady: boolean;
  /** Why the stream is broken, while it is. */
  streamError?: Error;
}

/** A run and its trace so far. A component that is given another id must be given a new key. */
export function useRun(id: string): FollowedRun {
  const [client, path] = [useQueryClient(), useApiPath()(`/runs/${id}`)];
  // The stream says when to read it again. The timer is for a reading that failed, or that was made just before a change.
  const detail = useResource<RunDetail>(`/runs/${id}`, { every: 5_000, isFinal: ({ ending }) => ending !== null });
  const [trace] = useState(() => new Trace());
  const [, setSeq] = useState(0);
  const [streamError, setStreamError] = useState<Error>();
  const [hasShown, setShown] = useState(false);
  const isFound = detail.data !== undefined;
  const isVisible = useIsVisible();

  // A browser has six connections to a host, for all its tabs, so a hidden tab gives its stream up.
  useEffect(() => {
    if (!isFound || !isVisible) return;
    const stop = new AbortController();
    let [timer, shown] = [0, trace.milestone];
    const render = (): void => {
      timer = 0;
      setSeq(trace.seq);
      if (shown === trace.milestone) return;
      shown = trace.milestone;
      void client.invalidateQueries({ predicate: ({ queryKey }) => /\/(runs|approvals)\b/.test(String(queryKey[0])) });
    };
    void follow(path, trace, stop.signal, (error) => {
      setStreamError(error);
      timer ||= window.setTimeout(render, RENDER_EVERY_MS);
    });
    return () => {
      stop.abort();
      if (timer) clearTimeout(timer);
      if (timer) render();
    };
  }, [path, trace, client, isFound, isVisible]);

  const isReady = hasShown || (trace.seq > 0 && (!detail.data?.ending || trace.ending !== undefined));
  if (isReady && !hasShown) setShown(true);
  return { detail, trace, isReady, streamError };
}

function useIsVisible(): boolean {
  const [isVisible, setVisible] = useState(!document.hidden);
  useEffect(() => {
    const update = (): void => setVisible(!document.hidden);
    document.addEventListener('visibilitychange', update);
    return () => document.removeEventListener('visibilitychange', update);
  }, []);
  return isVisible;
}

/** Reads the log into the trace until the run ends, going on from the same event after any break. */
async function follow(
  path: string,
  trace: Trace,
  signal: AbortSignal,
  onUpdate: (streamError?: Error) => void,
): Promise<void> {
  while (!trace.ending && !signal.aborted) {
    try {
      const { body } = await open(`${path}/events?stream=1&after=${trace.seq}`, { signal });
      const parser = createParser({ onEvent: ({ data }) => trace.apply(parseJson(data)) });
      const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
      onUpdate();
      for (let part = await reader?.read(); part && !part.done && !signal.aborted; part = await reader?.read()) {
        parser.feed(part.value);
        onUpdate();
      }
    } catch (error) {
      if (signal.aborted) return;
      onUpdate(isTransient(error) ? new Error('The connection was lost. Reconnecting…') : (error as Error));
      if (!isTransient(error)) return;
    }
    if (!trace.ending) await new Promise((resolve) => setTimeout(resolve, RECONNECT_AFTER_MS));
  }
}
