import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Registry } from 'prom-client';
import { isAdminKey } from './admin-key.js';
import { bearerOf } from './auth.js';

/** Answers a scrape that bears the admin key. It needs no Express, which a worker doesn't load. */
export function metricsPage(
  adminKey: string,
  read: () => Promise<Registry[]>,
): (req: IncomingMessage, res: ServerResponse) => Promise<void> {
  return async (req, res) => {
    if (!isAdminKey(bearerOf(req) ?? '', adminKey)) {
      res.writeHead(401, { 'Content-Type': 'application/json', 'WWW-Authenticate': 'Bearer' });
      return void res.end(JSON.stringify({ error: 'Send HOLDFAST_ADMIN_KEY as a bearer token' }));
    }
    const pages = await Promise.all((await read()).map((registry) => registry.metrics()));
    res.writeHead(200, { 'Content-Type': 'text/plain; version=0.0.4; charset=utf-8' }).end(pages.join('\n'));
  };
}
