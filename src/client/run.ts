import { HoldfastError } from './error.js';
import { parseJson } from './parse-json.js';
import type { Call, CallOptions, Transport } from './transport.js';
import type { Approval, Decision, RunEvent, RunResult, RunStatus } from './types.js';

export interface EventOptions extends CallOptions {
  /** Adds the model's text as it is written: `text_delta` and `text_reset`. */
  deltas?: boolean;
  /** The id of the last event that was seen. */
  after?: number;
}

const ENDINGS = ['completed', 'cancelled', 'error'];

/** A run on the server. This holds only its id, so any process can make another with `holdfast.run(id)`. */
export class Run {
  readonly #transport: Transport;

  constructor(
    transport: Transport,
    readonly id: string,
  ) {
    this.#transport = transport;
  }

  /** Waits for the run to end, however it ends and however long that takes. */
  async result(options?: CallOptions): Promise<RunResult> {
    // As a stream, whose pings keep proxies and `fetch` from giving up on a long run.
    for await (const { event = '', data } of this.#transport.frames(this.#call('', options))) {
      if (ENDINGS.includes(event)) return parseJson(data);
    }
    throw new HoldfastError('The server sent no result', { runId: this.id });
  }

  /** Each event once and in order, from the run's first to its last. Leaving the loop doesn't cancel the run. */
  async *events({ deltas = false, after, signal }: EventOptions = {}): AsyncGenerator<RunEvent, void> {
    const call = this.#call(`/events?approvals=1&deltas=${Number(deltas)}`, { signal });
    for await (const { event = '', id, data } of this.#transport.frames(call, after?.toString())) {
      yield { id: Number(id), type: event, ...parseJson<object>(data) } as RunEvent;
      if (ENDINGS.includes(event)) return;
    }
  }

  /** What the run is doing now. */
  async status(options?: CallOptions): Promise<RunStatus> {
    return this.#transport.json(this.#call('/status', options));
  }

  /** Gives the result that stands, which is an earlier ending if there was one. */
  async cancel(options?: CallOptions): Promise<RunResult> {
    return this.#transport.json({ ...this.#call('/cancel', options), method: 'POST' });
  }

  /** The calls that wait for a person now. */
  async approvals(options?: CallOptions): Promise<Approval[]> {
    return (await this.#transport.json<{ approvals: Approval[] }>(this.#call('/approvals', options))).approvals;
  }

  /** The first decision stands: the same one again changes nothing, and another is refused with status 409. */
  async decide(
    approval: string | { id: string },
    decision: Decision,
    { reason, signal }: CallOptions & { reason?: string } = {},
  ): Promise<Approval> {
    const call = this.#call(`/approvals/${segmentOf(approval)}`, { signal });
    return this.#transport.json({ ...call, method: 'POST', body: { decision, reason } });
  }

  #call(rest: string, options?: CallOptions): Call {
    return { path: `/v1/runs/${segmentOf(this.id)}${rest}`, runId: this.id, signal: options?.signal };
  }
}

/** An id as one segment of a path. */
export function segmentOf(thing: string | { id: string }): string {
  const id = typeof thing === 'string' ? thing : thing?.id;
  if (typeof id !== 'string' || /^\.{0,2}$/.test(id)) throw new TypeError(`${JSON.stringify(id)} is not an id`);
  return encodeURIComponent(id);
}
