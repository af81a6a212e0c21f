import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { answerFor, type ChatMessage, nextCalls, type Role, type Told } from './script.js';

/** The jobs that never get an answer, from the model or from a tool, so that a cancel has something to stop. */
export const STUCK_IN_MODEL = 'stuck-in-model';
export const STUCK_IN_TOOL = 'stuck-in-tool';

/** The jobs whose first payment is made, and never answered. */
export const TEAM_JOB = 'team';

/** A call that is kept waiting, so that a fault is sure to find it in flight. */
export interface HeldCall {
  job: string;
  /** A tool call's key, or `model`. */
  step: string;
  release(): void;
}

/** A payment that is held at a `redirect` hasn't been made: its worker has claimed it, and has yet to send it on. */
export type CallKind = 'model' | 'payment' | 'redirect';

/** What a failing proxy does once the shop has done the work. At 0 it hangs up. */
export const GATEWAY_STATUSES = [502, 0, 503, 504];

const WORD_MS = 40;
const TOOL_MS = 200;

/**
 * All that lies outside Holdfast in a chaos run: a scripted model, a `pay` tool that must act once, and an idempotent
 * `file` tool. It counts calls by their content, since a repeat under a new key is a repeat all the same.
 */
export class World {
  /** How often each payment was made, by its arguments. */
  readonly payments = new Map<string, number>();
  /** When each payment came, by its key. */
  readonly paidAt = new Map<string, number>();
  /** The keys under which each filing came. */
  readonly filingKeys = new Map<string, Set<string>>();
  readonly told: Told = { made: new Set(), unknown: new Set() };
  /** For each job with a call that gets no answer, when its caller hung up. */
  readonly hangUps = new Map<string, Promise<number>>();
  /** While it is, the first try at each payment gets one of `GATEWAY_STATUSES`. */
  isGatewayFailing = false;

  private pendingHold: { kind: CallKind; callsLeft: number; onHeld(heldCall: HeldCall): void } | undefined;
  private readonly server = createServer((req, res) => void this.serve(req, res).catch(() => res.destroy()));

  static async open(): Promise<World> {
    const world = new World();
    await once(world.server.listen(0, '127.0.0.1'), 'listening');
    return world;
  }

  get url(): string {
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  /** An agent file. `payKeys` are added to its `pay` tool. */
  agent(role: Role, payKeys: object, timeoutMs?: number): object {
    const tool = (name: string, method: string): object => ({
      type: 'http',
      name,
      request: { method, url: `${this.url}/${name}` },
    });
    return {
      model: 'openai/scripted',
      instructions: `${role} {{job}}`,
      tools: [{ ...tool('pay', 'POST'), ...payKeys }, tool('file', 'PUT')],
      ...(role === 'lead' && { team: [{ agent: 'payer' }] }),
      evaluation: { enabled: false },
      limits: { maxToolFailures: 20, timeoutMs },
    };
  }

  /** Holds back the answer to the `nth` call of a kind from now. */
  holdCall(kind: CallKind, nth: number): Promise<HeldCall> {
    return new Promise((onHeld) => {
      this.pendingHold = { kind, callsLeft: nth, onHeld };
    });
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private async serve(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const body = (await json(req)) as { job: string; messages?: ChatMessage[] };
    if (body.messages) return this.reply(body.messages, res);
    if (body.job.startsWith(STUCK_IN_TOOL)) return this.hang(body.job, res);

    const [content, key] = [JSON.stringify(body), String(req.headers['idempotency-key'])];
    if (req.url === '/pay' && (await this.pass('redirect', body.job, key))) {
      return void res.writeHead(307, { Location: '/pay-here' }).end();
    }
    if (req.url !== '/file') return this.pay(body.job, content, key, res);
    this.filingKeys.set(content, (this.filingKeys.get(content) ?? new Set<string>()).add(key));
    await sleep(TOOL_MS);
    res.end('done');
  }

  private async pay(job: string, content: string, key: string, res: ServerResponse): Promise<void> {
    const isFirstTry = !this.payments.has(content);
    this.payments.set(content, (this.payments.get(content) ?? 0) + 1);
    this.paidAt.set(key, Date.now());
    if (isFirstTry && job.startsWith(TEAM_JOB)) return this.hang(job, res);

    const isLost = isFirstTry && this.isGatewayFailing;
    const status = isLost ? GATEWAY_STATUSES[this.payments.size % GATEWAY_STATUSES.length] : 200;
    await this.pass('payment', job, key);
    await sleep(TOOL_MS);
    if (status) res.writeHead(status).end(isLost ? 'The proxy got no answer in time' : 'done');
    else res.destroy();
  }

  private async reply(messages: ChatMessage[], res: ServerResponse): Promise<void> {
    const [role, job = ''] = (messages[0]?.content ?? '').split(/\s/);
    if (job.startsWith(STUCK_IN_MODEL)) return this.hang(job, res);

    await this.pass('model', job, 'model');
    const calls = nextCalls(role as Role, job, messages, this.told);
    const send = (delta: object, finish_reason: string | null = null): void => {
      res.write(`data: ${JSON.stringify({ choices: [{ index: 0, delta, finish_reason }] })}\n\n`);
    };
    res.writeHead(200, { 'Content-Type': 'text/event-stream' });
    for (const word of (calls.length > 0 ? 'I am working on it.' : answerFor(job)).split(/(?= )/)) {
      send({ content: word });
      await sleep(WORD_MS);
    }
    calls.forEach(([name, args], index) => {
      send({ tool_calls: [{ index, id: randomUUID(), function: { name, arguments: JSON.stringify(args) } }] });
    });
    send({}, 'stop');
    res.end('data: [DONE]\n\n');
  }

  /** Returns whether the call was held. */
  private async pass(kind: CallKind, job: string, step: string): Promise<boolean> {
    const { pendingHold } = this;
    if (pendingHold?.kind !== kind || --pendingHold.callsLeft !== 0) return false;
    await new Promise<void>((release) => pendingHold.onHeld({ job, step, release }));
    return true;
  }

  private hang(job: string, res: ServerResponse): void {
    this.hangUps.set(job, once(res, 'close').then(Date.now));
  }
}
