import {
  keepPreviousData,
  type UseMutationResult,
  type UseQueryResult,
  useMutation,
  useQuery,
  useQueryClient,
} from '@tanstack/react-query';
import { createContext, useContext } from 'react';
import { request } from './request.js';

export const WorkspaceContext = createContext('');

/** Paths are under the open workspace. One that begins with `~` is under the admin API's root. */
export function useApiPath(): (path: string) => string {
  const workspace = useContext(WorkspaceContext);
  return (path) => (path.startsWith('~') ? path.slice(1) : `/workspaces/${encodeURIComponent(workspace)}${path}`);
}

interface Freshness<T> {
  /** How often to read it again, in milliseconds, while the tab is visible. */
  every?: number;
  /** Whether it can change no more, which ends that. */
  isFinal?(data: T): boolean;
  /** Shows the last path's data while a new path loads. */
  keep?: boolean;
}

/** With no path, nothing is read. */
export function useResource<T>(
  path: string | undefined,
  { every, isFinal, keep }: Freshness<T> = {},
): UseQueryResult<T> {
  const full = useApiPath()(path ?? '');
  return useQuery<T>({
    queryKey: [full],
    queryFn: ({ signal }) => request<T>(full, { signal }),
    enabled: path !== undefined,
    refetchInterval: ({ state: { data } }) => (data && isFinal?.(data) ? false : every),
    placeholderData: keep ? keepPreviousData : undefined,
  });
}

export type Send = <T = unknown>(method: string, path: string, body?: unknown) => Promise<T>;

/** A change. It stays pending until what is on screen has been read again, whether it was made or refused. */
export function useAction<Input = void, Result = unknown>(
  act: (send: Send, input: Input) => Promise<Result>,
  onDone?: (result: Result) => void,
): UseMutationResult<Result, Error, Input> {
  const [client, pathOf] = [useQueryClient(), useApiPath()];
  return useMutation({
    mutationFn: (input: Input) =>
      act((method, path, body) => request(pathOf(path), { method, body }), input).finally(() =>
        client.invalidateQueries(),
      ),
    onSuccess: (result) => onDone?.(result),
  });
}
