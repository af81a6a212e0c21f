import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

interface ChatMessage {
  role: string;
  content: string | null;
}

type Call = [tool: string, args: object];

/** The jobs that never get an answer, from the model or from a tool, so that a cancel has something to stop. */
export const STUCK_IN_MODEL = 'stuck-in-model';
export const STUCK_IN_TOOL = 'stuck-in-tool';

/** A call that is kept waiting, so that a fault is sure to find it in flight. */
export interface Hostage {
  job: string;
  /** A tool call's key, or `model`. */
  step: string;
  release(): void;
}

export type CallKind = 'model' | 'payment';

const PAYMENTS_PER_JOB = 2;
const WORD_MS = 40;
const TOOL_MS = 200;

export function answerFor(job: string): string {
  return `Job ${job} is paid and filed.`;
}

/**
 * All that lies outside Holdfast in a chaos run: a scripted model, a `pay` tool that must act once, and an idempotent
 * `file` tool. It counts calls by their content, since a repeat under a new key is a repeat all the same.
 */
export class World {
  /** How often each payment was made, by its arguments. */
  readonly payments = new Map<string, number>();
  /** The keys under which each filing came. */
  readonly filingKeys = new Map<string, Set<string>>();
  /** The payments of which the model was told that they were made, or that nobody knows. */
  readonly told = { made: new Set<string>(), unknown: new Set<string>() };
  /** For each stuck job whose call has arrived, when its caller hung up. */
  readonly hangUps = new Map<string, Promise<number>>();

  private ambush: { kind: CallKind; callsLeft: number; spring(hostage: Hostage): void } | undefined;
  private readonly server = createServer((req, res) => void this.serve(req, res).catch(() => res.destroy()));

  static async open(): Promise<World> {
    const world = new World();
    await once(world.server.listen(0, '127.0.0.1'), 'listening');
    return world;
  }

  get url(): string {
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  get agent(): object {
    const tool = (name: string, method: string): object => ({
      type: 'http',
      name,
      request: { method, url: `${this.url}/${name}` },
    });
    return {
      slug: 'chaos',
      model: 'openai/scripted',
      instructions: '{{job}}',
      tools: [tool('pay', 'POST'), tool('file', 'PUT')],
      evaluation: { enabled: false },
      limits: { maxToolFailures: 20 },
    };
  }

  /** Holds back the answer to the `nth` call of a kind from now. */
  takeHostage(kind: CallKind, nth: number): Promise<Hostage> {
    return new Promise((spring) => {
      this.ambush = { kind, callsLeft: nth, spring };
    });
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private async serve(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const body = (await json(req)) as { job: string; messages?: ChatMessage[] };
    if (body.messages) return this.reply(body.messages, res);
    if (body.job.startsWith(STUCK_IN_TOOL)) return this.hang(body.job, res);

    const content = JSON.stringify(body);
    if (req.url === '/pay') this.payments.set(content, (this.payments.get(content) ?? 0) + 1);
    else
      this.filingKeys.set(
        content,
        (this.filingKeys.get(content) ?? new Set<string>()).add(String(req.headers['idempotency-key'])),
      );
    if (req.url === '/pay') await this.pass('payment', body.job, String(req.headers['idempotency-key']));
    await sleep(TOOL_MS);
    res.end('done');
  }

  private async reply(messages: ChatMessage[], res: ServerResponse): Promise<void> {
    const job = messages[0]?.content ?? '';
    if (job.startsWith(STUCK_IN_MODEL)) return this.hang(job, res);

    await this.pass('model', job, 'model');
    const calls = this.nextCalls(job, messages);
    const send = (delta: object, finish_reason: string | null = null): void => {
      res.write(`data: ${JSON.stringify({ choices: [{ index: 0, delta, finish_reason }] })}\n\n`);
    };
    res.writeHead(200, { 'Content-Type': 'text/event-stream' });
    for (const word of (calls.length > 0 ? 'I am working on it.' : answerFor(job)).split(/(?= )/)) {
      send({ content: word });
      await sleep(WORD_MS);
    }
    calls.forEach(([name, args], index) => {
      const text = JSON.stringify(args);
      // The id says what the call was, so that its result can be matched with it.
      send({ tool_calls: [{ index, id: `${name}:${text}`, function: { name, arguments: text } }] });
    });
    send({}, 'stop');
    res.end('data: [DONE]\n\n');
  }

  /** Two payments in turn, each with a filing beside it. Told that an outcome is unknown, it tries again, as models do. */
  private nextCalls(job: string, messages: (ChatMessage & { tool_call_id?: string })[]): Call[] {
    for (let part = 1; part <= PAYMENTS_PER_JOB; part++) {
      const args = { job, part };
      const content = JSON.stringify(args);
      const results = messages.flatMap((message) =>
        message.tool_call_id === `pay:${content}` ? [message.content ?? ''] : [],
      );
      const last = results.at(-1);
      if (last === undefined)
        return [
          ['pay', args],
          ['file', args],
        ];
      if (last.startsWith('HTTP 200')) this.told.made.add(content);
      else if (results.some((result) => result.includes('unknown'))) this.told.unknown.add(content);
      if (!last.startsWith('HTTP 200') && !last.includes('refused')) return [['pay', args]];
    }
    return [];
  }

  private async pass(kind: CallKind, job: string, step: string): Promise<void> {
    const { ambush } = this;
    if (ambush?.kind !== kind || --ambush.callsLeft !== 0) return;
    await new Promise<void>((release) => ambush.spring({ job, step, release }));
  }

  private hang(job: string, res: ServerResponse): void {
    this.hangUps.set(job, once(res, 'close').then(Date.now));
  }
}
