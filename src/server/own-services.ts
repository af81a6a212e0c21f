import { mongo } from 'mongoose';
import { LOOPBACK } from '../embedded/ports.js';
import { embeddedTemporalPorts } from '../embedded/services.js';
import type { Endpoint } from '../tools/egress/egress-rule.js';
import type { Node } from './node.js';

/** Where Temporal, its UI and MongoDB listen. No tool may reach them. */
export async function ownServices({ addresses, data }: Node): Promise<Endpoint[]> {
  const { temporalAddress, temporalUiUrl, mongodbUri } = addresses;
  const { hosts } = new mongo.MongoClient(mongodbUri).options;
  return [
    endpointOf(`tcp://${temporalAddress}`),
    ...(temporalUiUrl ? [endpointOf(temporalUiUrl)] : []),
    ...(await embeddedTemporalPorts(data)).map((port) => ({ host: LOOPBACK, port })),
    ...hosts.flatMap(({ host, port = 27017 }) => (host ? [{ host, port }] : [])),
  ];
}

function endpointOf(address: string): Endpoint {
  const { hostname, port, protocol } = new URL(address);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}
