import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { z } from 'zod';
import { codeOf, messageOf, SetupError } from '../domain/errors.js';
import { SlowReaders } from './slow-readers.js';
import { askStreamToReconnect } from './stream-retry.js';

export const startingBody = z.object({
  error: z.string(),
  status: z.literal('unavailable'),
  missing: z.record(z.string(), z.string()).describe('What is wrong, by the name of each part'),
});

const STARTING: z.infer<typeof startingBody> = {
  error: 'Holdfast is starting',
  status: 'unavailable',
  missing: { api: 'Holdfast is starting' },
};

const whileStarting: RequestListener = (req, res) => {
  if (askStreamToReconnect(req, res)) return;
  const isHealth = req.url === '/healthz';
  res.writeHead(isHealth ? 200 : 503, { 'Content-Type': 'application/json', 'Retry-After': '1' });
  res.end(JSON.stringify(isHealth ? { status: 'ok' } : STARTING));
};

/** A port that is taken first of all, so that a clash is reported before anything slow is started. */
export class Listener {
  private handler = whileStarting;
  private readonly server: Server = createServer(
    // Uploads may take their time, and a keep-alive connection must outlast those of load balancers, usually 60 s.
    // Nothing limits how long a response takes, as long as its client reads.
    { requestTimeout: 30 * 60_000, keepAliveTimeout: 65_000 },
    (req, res) => this.handler(req, res),
  );

  /** `setting` is the name of the setting that chose the port. */
  static async open(host: string, port: number, setting: string): Promise<Listener> {
    const listener = new Listener();
    try {
      await once(listener.server.listen(port, host), 'listening');
    } catch (error) {
      throw new SetupError(
        codeOf(error) === 'EADDRINUSE'
          ? `Port ${port} on ${host} is in use. Stop what listens there, or set ${setting} to another port.`
          : `Holdfast cannot listen on ${host}, port ${port}. Check HOST and ${setting}. (${messageOf(error)})`,
      );
    }
    return listener;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  /** Closes the connection of a client that makes no room for more of its answer for `timeoutMs`. */
  dropSlowReaders(timeoutMs: number): void {
    const readers = new SlowReaders(timeoutMs);
    this.server.on('connection', (socket) => readers.watch(socket)).once('close', () => readers.close());
  }

  serve(handler: RequestListener): void {
    this.handler = handler;
  }

  /** Takes no new connection, and gives requests under way until `deadline` fires. */
  async close(deadline: AbortSignal): Promise<void> {
    const sweep = setInterval(() => {
      if (deadline.aborted) this.server.closeAllConnections();
      else this.server.closeIdleConnections();
    }, 50);
    await new Promise((resolve) => this.server.close(resolve));
    clearInterval(sweep);
  }
}
