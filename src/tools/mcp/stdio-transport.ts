import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type JSONRPCMessage, parseJSONRPCMessage, type Transport } from '@modelcontextprotocol/client';
import { megabytes } from '../../domain/bytes.js';
import { codeOf } from '../../domain/errors.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { LocalServer } from '../../domain/tools/mcp-local-server.js';
import { MAX_STREAM_BYTES, NotSent } from '../egress/egress.js';
import type { ExactMessages } from './exact-messages.js';
import type { CallDelivery } from './session-context.js';

/**
 * Waits until its stdin closes, and then ends a process group: a second to exit by itself, SIGTERM, a second more, SIGKILL.
 * The worker holds the other end of that pipe, so this also happens when the worker is killed.
 */
const WATCHDOG = 'read -r _; sleep 1; kill -s TERM -- "-$1" || exit; sleep 1; kill -s KILL -- "-$1"';

const STDERR_CHARACTERS = 2_000;
const LAST_OUTPUT_MS = 200;

/**
 * Speaks to a child process over its stdin and stdout. The SDK's own transport would give the process some of the worker's
 * environment, round its numbers, and leave it running after a crash.
 */
export class StdioTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** The SDK knows a stdio transport by this and `pid`. */
  readonly stderr = null;
  private child: ChildProcessWithoutNullStreams | undefined;
  private endGroup: (() => void) | undefined;
  private stderrTail = '';

  constructor(
    private readonly server: LocalServer,
    private readonly exact: ExactMessages,
    private readonly delivery: CallDelivery,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  async start(): Promise<void> {
    const { command, args, env, cwd } = this.server;
    const child = spawn(command, args, { env, cwd, detached: true });
    this.child = child;
    if (child.pid !== undefined) this.watch(child);
    await once(child, 'spawn').catch((error) => {
      throw new Error(`${command} could not be started in ${cwd} (${codeOf(error)})`);
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const line = `${stringifyJson(message)}\n`;
    if (!this.endGroup) throw new NotSent('the server has exited');
    if ('method' in message && message.method === 'tools/call' && !this.delivery.begin())
      throw new NotSent('its worker had stalled');
    this.child?.stdin.write(line);
  }

  async close(): Promise<void> {
    const { endGroup } = this;
    this.endGroup = undefined;
    if (!endGroup) return;
    endGroup();
    this.onclose?.();
  }

  private watch(child: ChildProcessWithoutNullStreams): void {
    const watchdog = spawn('/bin/sh', ['-c', WATCHDOG, 'holdfast-mcp-watchdog', String(child.pid)], {
      env: {},
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.endGroup = () => {
      child.stdin.end();
      watchdog.stdin?.destroy();
    };
    watchdog.on('error', (error) => {
      child.kill('SIGKILL');
      this.fail(error);
    });
    // A write fails only if the server has exited, which is reported with its cause.
    child.stdin.on('error', () => undefined);
    child.stderr.setEncoding('utf8').on('data', (text: string) => this.keepStderr(text));
    this.readLines(child.stdout.setEncoding('utf8'));
    child.once('exit', (code, signal) => {
      const report = (): void => {
        const cause = `the server exited with ${signal ?? `code ${code}`}`;
        this.fail(new Error([cause, this.stderrTail.trim()].filter(Boolean).join(': ')));
      };
      // A process that the server started may hold the pipes open.
      setTimeout(() => setImmediate(report), LAST_OUTPUT_MS);
      child.once('close', report);
    });
  }

  /** Whole lines only, so that no secret is cut in two and escapes redaction. */
  private keepStderr(text: string): void {
    const all = this.stderrTail + text;
    this.stderrTail = all.length > STDERR_CHARACTERS ? all.slice(-STDERR_CHARACTERS).replace(/^.*\n?/, '') : all;
  }

  private readLines(stdout: ChildProcessWithoutNullStreams['stdout']): void {
    let [partial, size] = ['', 0];
    stdout.on('data', (text: string) => {
      size += Buffer.byteLength(text);
      if (size > MAX_STREAM_BYTES) {
        stdout.destroy();
        return this.fail(new Error(`the response is over the limit of ${megabytes(MAX_STREAM_BYTES)}`));
      }
      const lines = text.split('\n');
      lines[0] = partial + lines[0];
      partial = lines.pop() ?? '';
      for (const line of lines) this.receive(line);
    });
  }

  private receive(line: string): void {
    let message: JSONRPCMessage;
    try {
      message = parseJSONRPCMessage(JSON.parse(line));
    } catch {
      // Many servers print a banner or a log line to stdout.
      return;
    }
    this.exact.note(line);
    this.onmessage?.(message);
  }

  private fail(error: Error): void {
    if (this.endGroup) this.onerror?.(error);
    void this.close();
  }
}
