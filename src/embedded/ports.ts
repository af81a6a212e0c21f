import { type AddressInfo, createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** The first of the wished-for ports that is free on loopback, else any free one. */
export async function freePort(...wishes: (number | undefined)[]): Promise<number> {
  for (const wish of wishes) {
    if (wish && (await tryPort(wish).catch(() => undefined))) return wish;
  }
  return tryPort(0);
}

function tryPort(port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().once('error', reject);
    server.listen(port, LOOPBACK, () => {
      const bound = (server.address() as AddressInfo).port;
      server.close(() => resolve(bound));
    });
  });
}
