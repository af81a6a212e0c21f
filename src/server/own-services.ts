import { mongo } from 'mongoose';
import type { DataFolder } from '../config/data-folder.js';
import { LOOPBACK } from '../embedded/ports.js';
import { embeddedTemporalPorts, type ServiceAddresses } from '../embedded/services.js';
import type { Endpoint } from '../tools/egress/egress-rule.js';

/** Where Temporal, its UI and MongoDB listen. No tool may reach them. */
export async function ownServices(addresses: ServiceAddresses, data: DataFolder): Promise<Endpoint[]> {
  const { temporalAddress, temporalUiUrl, mongodbUri } = addresses;
  const { hosts } = new mongo.MongoClient(mongodbUri).options;
  const temporal = endpointOf(`tcp://${temporalAddress}`);
  return [
    temporal,
    // A cluster on the usual port has its HTTP API on the usual one too.
    ...(temporal.port === 7233 ? [{ ...temporal, port: 7243 }] : []),
    ...(temporalUiUrl ? [endpointOf(temporalUiUrl)] : []),
    ...(await embeddedTemporalPorts(data)).map((port) => ({ host: LOOPBACK, port })),
    ...hosts.flatMap(({ host, port = 27017 }) => (host ? [{ host, port }] : [])),
  ];
}

function endpointOf(address: string): Endpoint {
  const { hostname, port, protocol } = new URL(address);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}
