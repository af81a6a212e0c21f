import { setTimeout as sleep } from 'node:timers/promises';
import { createParser } from 'eventsource-parser';
import { rootCauseOf, SetupError, Unavailable } from '../domain/errors.js';
import { parseJson, stringifyJson } from '../domain/json/json.js';
import type { RunEvent } from '../domain/log/event.js';

/** How long a follower keeps trying to reach a server that has gone away. */
const RECONNECT_PATIENCE_MS = 120_000;

/** The admin API of one workspace, as the commands use it. */
export class AdminClient {
  constructor(
    readonly url: string,
    private readonly adminKey: string,
    private readonly workspace: string,
  ) {}

  async publicUrl(): Promise<string> {
    const response = await this.request('/admin/v1', { signal: AbortSignal.timeout(5_000) });
    return (await this.read<{ publicUrl: string }>(response)).publicUrl;
  }

  /** `path` is under the workspace. A `FormData` body is sent as a form, and any other as JSON. */
  call<T>(method: string, path: string, body?: unknown): Promise<T> {
    return this.callRoot(method, this.inWorkspace(path), body);
  }

  /** The same, with a `path` under the admin API's root. */
  async callRoot<T>(method: string, path: string, body?: unknown): Promise<T> {
    const isJson = body !== undefined && !(body instanceof FormData);
    const response = await this.request(`/admin/v1${path}`, {
      method,
      headers: isJson ? { 'Content-Type': 'application/json' } : {},
      body: isJson ? stringifyJson(body) : (body as FormData | undefined),
    });
    return response.status === 204 ? (undefined as T) : this.read(response);
  }

  open(path: string): Promise<Response> {
    return this.request(`/admin/v1${this.inWorkspace(path)}`);
  }

  /** A run's events so far. */
  async events(runId: string): Promise<RunEvent[]> {
    const events: RunEvent[] = [];
    for (let more = true; more; ) {
      const page = await this.call<{ events: RunEvent[]; more: boolean }>(
        'GET',
        `${runPath(runId)}/events?after=${events.length}`,
      );
      events.push(...page.events);
      more = page.more;
    }
    return events;
  }

  /** A run's events up to its last. If the server restarts meanwhile, it goes on from where it was. */
  async *follow(runId: string): AsyncGenerator<RunEvent> {
    let after = 0;
    for (let lastContact = Date.now(); ; await sleep(500)) {
      const arrived: RunEvent[] = [];
      const parser = createParser({ onEvent: ({ data }) => void arrived.push(parseJson(data)) });
      try {
        const { body } = await this.open(`${runPath(runId)}/events?stream=1&after=${after}`);
        for await (const text of body?.pipeThrough(new TextDecoderStream()) ?? []) {
          lastContact = Date.now();
          parser.feed(text);
          for (const event of arrived.splice(0)) {
            after = event.seq;
            yield event;
            if (event.type === 'run_ended') return;
          }
        }
      } catch (error) {
        if (error instanceof SetupError) throw error;
      }
      if (Date.now() - lastContact > RECONNECT_PATIENCE_MS) {
        throw new Unavailable(
          `The server at ${this.url} is gone. The run is kept; see \`holdfast runs show ${runId}\`.`,
        );
      }
    }
  }

  private inWorkspace(path: string): string {
    return `/workspaces/${encodeURIComponent(this.workspace)}${path}`;
  }

  /** Many a web server answers any path with a page, and 8080 is a popular port. */
  private async read<T>(response: Response): Promise<T> {
    if (response.headers.get('content-type')?.startsWith('application/json'))
      return parseJson<T>(await response.text());
    throw new SetupError(`What answers at ${this.url} is not Holdfast. Give its address with --url.`);
  }

  private async request(path: string, init: RequestInit = {}): Promise<Response> {
    const authorization = `Bearer ${Buffer.from(this.adminKey).toString('latin1')}`;
    const response = await fetch(this.url + path, { ...init, headers: { ...init.headers, authorization } }).catch(
      (error) => {
        throw new Unavailable(`No server answers at ${this.url} (${rootCauseOf(error)}). Start one, or give --url.`);
      },
    );
    if (response.ok) return response;
    const body = (await response.json().catch(() => undefined)) as { error?: { message?: string } } | undefined;
    const message = body?.error?.message ?? `${this.url} answered ${response.status}`;
    throw response.status > 500 ? new Unavailable(message) : new SetupError(message);
  }
}

export function runPath(runId: string): string {
  return `/runs/${encodeURIComponent(runId)}`;
}
