import type { DataFolder } from '../config/data-folder.js';
import { type Endpoint, endpointOf } from '../domain/egress-rule.js';
import { LOOPBACK } from '../embedded/ports.js';
import { embeddedTemporalPorts, type ServiceAddresses } from '../embedded/services.js';
import { hostsOf } from '../store/admin-commands.js';

/** Where Temporal, its UI and MongoDB listen. No tool may reach them. */
export async function ownServices(addresses: ServiceAddresses, data: DataFolder): Promise<Endpoint[]> {
  const { temporalAddress, temporalUiUrl, mongodbUri } = addresses;
  const temporal = endpointOf(new URL(`tcp://${temporalAddress}`));
  return [
    temporal,
    // A cluster on the usual port has its HTTP API on the usual one too.
    ...(temporal.port === 7233 ? [{ ...temporal, port: 7243 }] : []),
    ...(temporalUiUrl ? [endpointOf(new URL(temporalUiUrl))] : []),
    ...(await embeddedTemporalPorts(data)).map((port) => ({ host: LOOPBACK, port })),
    ...hostsOf(mongodbUri),
  ];
}
