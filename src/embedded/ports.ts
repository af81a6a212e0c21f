import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/**
 * Below the range from which the system numbers outgoing connections. A port in that range can be taken while its
 * server restarts, even by a client that is trying to reach that server.
 */
const SPARE_PORTS = [12_000, 32_000] as const;

/** The first of the wished-for ports that is free on loopback, else some other free one. */
export async function freePort(...wishes: (number | undefined)[]): Promise<number> {
  const spares = Array.from({ length: 100 }, () => randomInt(...SPARE_PORTS));
  for (const port of [...wishes, ...spares]) {
    if (port && (await isFree(port))) return port;
  }
  throw new Error(`No port on ${LOOPBACK} is free`);
}

export function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}
