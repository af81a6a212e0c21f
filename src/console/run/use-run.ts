import { type UseQueryResult, useQueryClient } from '@tanstack/react-query';
import { createParser } from 'eventsource-parser';
import { useEffect, useState } from 'react';
import { parseJson } from '../../domain/json/json.js';
import { useApiPath, useResource } from '../api/hooks.js';
import { isPassing, open } from '../api/request.js';
import type { RunDetail } from '../api/shapes.js';
import { Story } from './story.js';

const RENDER_EVERY_MS = 60;
const RECONNECT_AFTER_MS = 1_000;

export interface FollowedRun {
  detail: UseQueryResult<RunDetail>;
  story: Story;
  /** Whether there is a story to show. That of an ended run is shown only when it is whole. */
  isReady: boolean;
  /** Why the stream is broken, while it is. */
  trouble?: Error;
}

/** A run and its story so far. A component that is given another id must be given a new key. */
export function useRun(id: string): FollowedRun {
  const [client, path] = [useQueryClient(), useApiPath()(`/runs/${id}`)];
  // The stream says when to read it again. The timer is for a reading that failed, or that crossed with the news.
  const detail = useResource<RunDetail>(`/runs/${id}`, { every: 5_000, isFinal: ({ ending }) => ending !== null });
  const [story] = useState(() => new Story());
  const [, setSeq] = useState(0);
  const [trouble, setTrouble] = useState<Error>();
  const [hasShown, setShown] = useState(false);
  const isFound = detail.data !== undefined;
  const isVisible = useIsVisible();

  // A browser has six connections to a host, for all its tabs, so a hidden tab gives its stream up.
  useEffect(() => {
    if (!isFound || !isVisible) return;
    const stop = new AbortController();
    let [timer, told] = [0, story.milestone];
    const render = (): void => {
      timer = 0;
      setSeq(story.seq);
      if (told === story.milestone) return;
      told = story.milestone;
      void client.invalidateQueries({ predicate: ({ queryKey }) => /\/(runs|approvals)\b/.test(String(queryKey[0])) });
    };
    void follow(path, story, stop.signal, (error) => {
      setTrouble(error);
      timer ||= window.setTimeout(render, RENDER_EVERY_MS);
    });
    return () => {
      stop.abort();
      if (timer) clearTimeout(timer);
      if (timer) render();
    };
  }, [path, story, client, isFound, isVisible]);

  const isReady = hasShown || (story.seq > 0 && (!detail.data?.ending || story.ending !== undefined));
  if (isReady && !hasShown) setShown(true);
  return { detail, story, isReady, trouble };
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

/** Reads the log into the story until the run ends, going on from the same event after any break. */
async function follow(
  path: string,
  story: Story,
  signal: AbortSignal,
  onNews: (trouble?: Error) => void,
): Promise<void> {
  while (!story.ending && !signal.aborted) {
    try {
      const { body } = await open(`${path}/events?stream=1&after=${story.seq}`, { signal });
      const parser = createParser({ onEvent: ({ data }) => story.apply(parseJson(data)) });
      const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
      onNews();
      for (let part = await reader?.read(); part && !part.done && !signal.aborted; part = await reader?.read()) {
        parser.feed(part.value);
        onNews();
      }
    } catch (error) {
      if (signal.aborted) return;
      onNews(isPassing(error) ? new Error('The connection was lost. Reconnecting…') : (error as Error));
      if (!isPassing(error)) return;
    }
    if (!story.ending) await new Promise((resolve) => setTimeout(resolve, RECONNECT_AFTER_MS));
  }
}
