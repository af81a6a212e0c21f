import { lookup } from 'node:dns/promises';
import type { Socket } from 'node:net';
import { buildConnector } from 'undici';
import { type Allowance, type Endpoint, refusalOf } from './egress-rule.js';

export interface EgressSettings {
  allowed: Allowance[];
  ownServices: Endpoint[];
}

const CONNECT_TIMEOUT_MS = 10_000;

/** Resolves a host once and connects only to an address that passed the rule, so DNS can't change its story between. */
export async function connectGuarded(options: buildConnector.Options, settings: EgressSettings): Promise<Socket> {
  const host = options.hostname.replace(/^\[|\]$/g, '');
  const port = Number(options.port) || (options.protocol === 'https:' ? 443 : 80);
  const found = await lookup(host, { all: true });
  const own = await resolveAll(settings.ownServices.filter((service) => service.port === port));

  const refusals = found.map(({ address }) => refusalOf({ host, port, address }, settings.allowed, own));
  const permitted = found.filter((_, at) => refusals[at] === undefined);
  const [first] = permitted;
  if (!first) throw new Error(refusals[0]);

  const connect = buildConnector({
    timeout: CONNECT_TIMEOUT_MS,
    lookup: (_host, { all }, done) => (all ? done(null, permitted) : done(null, first.address, first.family)),
  });
  return new Promise((resolve, reject) => {
    connect(options, (error, socket) => (error ? reject(error) : resolve(socket)));
  });
}

async function resolveAll(services: Endpoint[]): Promise<Endpoint[]> {
  const resolved = services.map(async ({ host, port }) => {
    const found = await lookup(host, { all: true }).catch(() => []);
    return found.map(({ address }) => ({ host: address, port }));
  });
  return (await Promise.all(resolved)).flat();
}
