import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildConnector } from 'undici';
import { type Allowance, type Endpoint, endpointOf, refusalOf } from '../../domain/egress-rule.js';

export interface EgressSettings {
  allowed: Allowance[];
  ownServices: Endpoint[];
}

const CONNECT_TIMEOUT_MS = 10_000;
const FORESIGHT_MS = 2_000;

/** The host's addresses that the egress rule allows, and why the first other one is refused. */
async function filterAddresses(
  url: Pick<URL, 'hostname' | 'port' | 'protocol'>,
  settings: EgressSettings,
): Promise<{ permitted: LookupAddress[]; refusal: string | undefined }> {
  const { host, port } = endpointOf(url);
  const found = await lookup(host, { all: true });
  const own = await resolveAll(settings.ownServices.filter((service) => service.port === port));
  const refusals = found.map(({ address }) => refusalOf({ host, port, address }, settings.allowed, own));
  return { permitted: found.filter((_, at) => refusals[at] === undefined), refusal: refusals.find(Boolean) };
}

/** Why a connection would be refused now, without making one. A name that doesn't resolve in time is not refused. */
export async function precheckUrl(url: URL, settings: EgressSettings): Promise<string | undefined> {
  const screened = await Promise.race([
    filterAddresses(url, settings).catch(() => undefined),
    sleep(FORESIGHT_MS, undefined, { ref: false }),
  ]);
  return screened?.permitted.length === 0 ? screened.refusal : undefined;
}

/** Resolves a host once and connects only to an allowed address, which prevents DNS rebinding. */
export async function connectGuarded(options: buildConnector.Options, settings: EgressSettings): Promise<Socket> {
  const { permitted, refusal } = await filterAddresses(options, settings);
  const [first] = permitted;
  if (!first) throw new Error(refusal);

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
