import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** Stands in for someone else's service, and records each request with whether its caller hung up. */
export async function loopbackServer(respond = (_request, res) => res.end('done')) {
  const requests = [];
  const server = createServer(async (req, res) => {
    const body = (await buffer(req).catch(() => '')).toString();
    const request = { method: req.method, url: req.url, headers: req.headers, body, at: Date.now(), aborted: false };
    res.on('close', () => {
      request.aborted = !res.writableEnded;
    });
    requests.push(request);
    await respond(request, res);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    requests,
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
