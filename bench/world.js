import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

/**
 * @typedef {object} Script What the model does for one run.
 * @property {number} turns How many tool calls it asks for, one at a time, before it answers.
 * @property {string} [tool] `lookup` unless given.
 * @property {string} [firstCommand] Run at the start of the first `bash` call.
 * @property {number} [resultBytes]
 * @property {(hungUp: Promise<unknown>) => void} [onStuck] The model never answers. This is told when it is asked.
 * @property {number} [modelMs] How long each reply takes to begin.
 * @property {{ count: number, everyMs: number, after: Promise<unknown> }} [tokens] Streamed before the answer.
 *
 * @typedef {Script & { id: string, salt: string, askedAt: number[], toolCalls: number, tokenAt: number[] }} Job
 * @typedef {import('node:http').ServerResponse} Response
 */

/** The scripted model and the HTTP tool. It notes what it sees of each job, so that no system is taken at its word. */
export class World {
  /** @type {Map<string, Job>} */
  #jobs = new Map();
  #server = createServer({ keepAliveTimeout: 600_000 }, (req, res) =>
    json(req)
      .then((body) => (req.url === '/lookup' ? this.#lookUp(body, res) : this.#reply(body, res)))
      .catch((error) => res.destroy(error)),
  );
  url = '';

  /** @returns {Promise<World>} */
  static async open() {
    const world = new World();
    await once(world.#server.listen({ port: 0, host: '127.0.0.1', backlog: 2_048 }), 'listening');
    world.url = `http://127.0.0.1:${world.#server.address().port}`;
    return world;
  }

  /** @param {Script} script @returns {Job} */
  job(script) {
    const job = { ...script, id: `job-${randomUUID()}`, salt: randomUUID(), askedAt: [], toolCalls: 0, tokenAt: [] };
    this.#jobs.set(job.id, job);
    return job;
  }

  /** Throws unless each call came once, and the answer is the one that all the results add up to. @param {Job} job @param {string} answer @returns {void} */
  verify(job, answer) {
    this.#jobs.delete(job.id);
    const right = answerFrom(Array.from({ length: job.turns }, (_, turn) => markOf(job, turn)));
    if (!answer?.endsWith(right)) throw new Error(`wrong answer: ${String(answer).slice(-200)}`);
    if (job.askedAt.length !== job.turns + 1 || job.toolCalls !== (job.tool ? 0 : job.turns)) {
      throw new Error(`${job.askedAt.length} model calls and ${job.toolCalls} tool calls for ${job.turns} turns`);
    }
  }

  /** @returns {void} */
  close() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /** @param {{ job: string, turn: number }} call @param {Response} res @returns {void} */
  #lookUp({ job: id, turn }, res) {
    const job = this.#jobs.get(id);
    job.toolCalls++;
    res.setHeader('Content-Type', 'text/plain; charset=utf-8');
    res.end(markOf(job, turn).padEnd(job.resultBytes ?? 200, ' and so on'));
  }

  /** @param {{ messages: { role: string, content: unknown }[] }} request @param {Response} res @returns {Promise<void>} */
  async #reply({ messages }, res) {
    const job = this.#jobs.get(/job-[\w-]{36}/.exec(JSON.stringify(messages[1].content))[0]);
    job.askedAt.push(performance.now());
    const marks = messages.filter(({ role }) => role === 'tool').map(({ content }) => /<\w+>/.exec(content)?.[0]);
    const turn = marks.length;
    if (job.onStuck) return job.onStuck(once(res, 'close'));
    if (job.modelMs) await sleep(job.modelMs);

    res.setHeader('Content-Type', 'text/event-stream');
    const frame = (chunk) => `data: ${JSON.stringify(chunk)}\n\n`;
    const delta = (delta, reason = null) => frame({ choices: [{ index: 0, delta, finish_reason: reason }] });
    const usage = frame({ choices: [], usage: { prompt_tokens: 100, completion_tokens: 10 } });
    if (turn < job.turns) {
      const command = `${(turn === 0 && job.firstCommand) || ''}\necho '${markOf(job, turn)}'`;
      const args = job.tool === 'bash' ? { command } : { job: job.id, turn };
      const call = { name: job.tool ?? 'lookup', arguments: JSON.stringify(args) };
      const calls = [{ index: 0, id: `call_${turn}`, type: 'function', function: call }];
      res.end(`${delta({ tool_calls: calls }, 'tool_calls')}${usage}data: [DONE]\n\n`);
      return;
    }
    await job.tokens?.after;
    for (let token = 0, began = performance.now(); token < (job.tokens?.count ?? 0); token++) {
      await sleep(Math.max(0, began + token * job.tokens.everyMs - performance.now()));
      job.tokenAt.push(performance.now());
      res.write(delta({ content: `[${token}]` }));
    }
    res.end(`${delta({ content: answerFrom(marks) }, 'stop')}${usage}data: [DONE]\n\n`);
  }
}

/** @param {Job} job @param {number} turn @returns {string} */
function markOf({ salt }, turn) {
  return `<${salt.slice(0, 8)}${turn}>`;
}

/** @param {string[]} marks @returns {string} */
function answerFrom(marks) {
  return `The answer is ${createHash('sha256').update(marks.join()).digest('hex').slice(0, 16)}.`;
}
