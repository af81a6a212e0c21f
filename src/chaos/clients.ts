import { setTimeout as sleep } from 'node:timers/promises';
import { createParser } from 'eventsource-parser';
import type { Cluster } from './cluster.js';
import type { StreamAudit } from './stream-audit.js';

const WORKSPACE = '/admin/v1/workspaces/default';

/** A run that has no result after this long counts as lost. */
const PATIENCE_MS = 120_000;

export interface Result {
  status: string;
  output: { text: string | null };
  error?: { message: string };
}

/** Callers as they should be written: they send an idempotency key, and turn to the other API process after a failure. */
export class Clients {
  private turn = 0;
  private key = '';

  constructor(private readonly cluster: Cluster) {}

  /** Publishes agents, given by their slugs, in their order. */
  async setUp(agents: Record<string, object>): Promise<void> {
    for (const [slug, agent] of Object.entries(agents)) await this.admin('PUT', `/agents/${slug}`, { ...agent, slug });
    this.key = (await this.admin<{ key: string }>('POST', '/keys', { name: 'chaos', rateLimitPerMinute: 0 })).key;
  }

  /** With `threadId`, it follows up an earlier run of the job. */
  async start(appId: string, job: string, threadId?: string): Promise<string> {
    const headers = { 'Idempotency-Key': `job ${job} ${threadId ? 'again' : 'begins'}` };
    const init = { method: 'POST', headers, body: JSON.stringify({ appId, threadId, inputs: { job } }) };
    return (await this.json<{ id: string }>('/api/v1/runs', this.key, init)).id;
  }

  async hasLateAnswer(runId: string, callId: string): Promise<boolean> {
    const { lateAnswers } = await this.admin<{ lateAnswers: { callId: string }[] }>('GET', `/runs/${runId}`);
    return lateAnswers.some((answer) => answer.callId === callId);
  }

  result(runId: string): Promise<Result> {
    return this.json(`/v1/runs/${runId}`, this.key, {});
  }

  cancel(runId: string): Promise<Result> {
    return this.json(`/v1/runs/${runId}/cancel`, this.key, { method: 'POST' });
  }

  /** Feeds a run's stream to `audit` until it ends, going on from the last event after each break. */
  follow(runId: string, audit: StreamAudit): Promise<void> {
    return this.persist(`The stream of ${runId}`, async (url, signal) => {
      const headers = { Authorization: `Bearer ${this.cluster.adminKey}`, 'Last-Event-ID': String(audit.seq) };
      const response = await fetch(`${url}${WORKSPACE}/runs/${runId}/events?stream=1`, { headers, signal });
      const parser = createParser({ onEvent: ({ data }) => audit.add(JSON.parse(data)) });
      for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? []) parser.feed(text);
      if (!audit.hasEnded) throw new Error('The stream broke off');
    });
  }

  private admin<T>(method: string, path: string, body?: object): Promise<T> {
    return this.json<T>(WORKSPACE + path, this.cluster.adminKey, { method, body: JSON.stringify(body) });
  }

  private json<T>(path: string, key: string, init: RequestInit): Promise<T> {
    return this.persist(path, async (url, signal) => {
      const response = await fetch(url + path, {
        ...init,
        signal,
        headers: { ...init.headers, Authorization: `Bearer ${key}` },
      });
      const text = await response.text();
      if (!response.ok) throw new Error(`${path} answered ${response.status}: ${text}`);
      return JSON.parse(text);
    });
  }

  private async persist<T>(what: string, attempt: (url: string, signal: AbortSignal) => Promise<T>): Promise<T> {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    let lastFailure: unknown = 'none';
    for (const { urls } = this.cluster; ; await sleep(100)) {
      try {
        return await attempt(urls[this.turn++ % urls.length] as string, signal);
      } catch (error) {
        if (signal.aborted) throw new Error(`${what} got no answer in time. Its last failure: ${lastFailure}`);
        lastFailure = error;
      }
    }
  }
}
