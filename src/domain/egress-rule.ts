import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** One entry of `HOLDFAST_ALLOW_HOSTS`. */
export type Allowance = { range: [Address, number]; port?: number } | { host: string; port?: number };

export interface Endpoint {
  host: string;
  port: number;
}

/** A connection about to be made: the host as the URL names it, and the address that it resolved to. */
export interface Destination extends Endpoint {
  address: string;
}

/** Where a URL leads. An IPv6 address loses its brackets. */
export function endpointOf({ hostname, port, protocol }: Pick<URL, 'hostname' | 'port' | 'protocol'>): Endpoint {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}

/** Reads a host, a `host:port` pair or a CIDR range. Gives undefined for anything else. */
export function parseAllowance(entry: string): Allowance | undefined {
  if (entry.includes('/')) return ipaddr.isValidCIDR(entry) ? { range: ipaddr.parseCIDR(entry) } : undefined;
  const parts = ipaddr.IPv6.isValid(entry) ? [entry, entry] : /^\[?([^[\]]+?)\]?(?::(\d{1,5}))?$/.exec(entry);
  const [, host = '', digits] = parts ?? [];
  const port = digits === undefined ? undefined : Number(digits);
  if (port === 0 || Number(port) > 65_535) return undefined;
  if (ipaddr.isValid(host)) {
    const address = ipaddr.process(host);
    return { range: [address, address.kind() === 'ipv4' ? 32 : 128], port };
  }
  return /^[\w-]+(\.[\w-]+)*\.?$/.test(host) ? { host: normalHost(host), port } : undefined;
}

/**
 * Why a connection is refused, or undefined if it may be made. `ownServices` are the resolved addresses of Temporal, its
 * UI and MongoDB. They hold every workspace's runs, so no setting opens them.
 */
export function refusalOf(to: Destination, allowed: Allowance[], ownServices: Endpoint[]): string | undefined {
  const address = ipaddr.process(to.address);
  const isOwn = ownServices.some(({ host, port }) => port === to.port && isSameMachine(ipaddr.process(host), address));
  if (isOwn) return `${to.host}:${to.port} is one of Holdfast's own services, which HOLDFAST_ALLOW_HOSTS cannot open`;

  if (address.range() === 'unicast' || allowed.some((allowance) => covers(allowance, to, address))) return undefined;
  return `${to.host} is a private address (${address.range()}); to allow it, add it to HOLDFAST_ALLOW_HOSTS`;
}

function covers(allowance: Allowance, to: Destination, address: Address): boolean {
  if (allowance.port !== undefined && allowance.port !== to.port) return false;
  if ('host' in allowance) return allowance.host === normalHost(to.host);
  return allowance.range[0].kind() === address.kind() && address.match(allowance.range);
}

function isSameMachine(a: Address, b: Address): boolean {
  const isLocal = (address: Address): boolean => ['loopback', 'unspecified'].includes(address.range());
  return a.toString() === b.toString() || (isLocal(a) && isLocal(b));
}

function normalHost(host: string): string {
  return host.toLowerCase().replace(/\.$/, '');
}
