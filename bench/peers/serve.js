import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/** Answers each request with a run of its body, and prints the port. @param {(task: string) => Promise<string>} run @returns {void} */
export function serve(run) {
  const server = createServer({ keepAliveTimeout: 600_000 }, async (req, res) => {
    try {
      res.end(await run(await text(req)));
    } catch (error) {
      res.writeHead(500).end(String(error.cause ?? error));
    }
  });
  server.listen({ port: 0, host: '127.0.0.1', backlog: 2_048 }, () => console.log(`port ${server.address().port}.`));
}
