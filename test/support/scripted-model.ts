import { loopbackServer } from './loopback-server.js';

export const USAGE = { prompt_tokens: 100, completion_tokens: 10 };

export const delta = (fields, finish_reason = null) => ({ choices: [{ index: 0, delta: fields, finish_reason }] });

export function send(res, ...chunks) {
  if (!res.headersSent) res.writeHead(200, { 'Content-Type': 'text/event-stream' });
  for (const chunk of chunks) res.write(`data: ${JSON.stringify(chunk)}\n\n`);
}

/** A turn that streams exactly these chunks. */
export const chunks =
  (...all) =>
  (res) => {
    send(res, ...all);
    res.end('data: [DONE]\n\n');
  };

export const say = (text, usage = USAGE) => chunks(delta({ content: text }), delta({}, 'stop'), { choices: [], usage });

/** A turn that calls tools, each given as `[name, arguments]`. */
export function callAll(...calls) {
  const tool_calls = calls.map(([name, args = {}], index) => {
    const text = typeof args === 'string' ? args : JSON.stringify(args);
    return { index, id: `call_${index}`, type: 'function', function: { name, arguments: text } };
  });
  return chunks(delta({ tool_calls }), delta({}, 'tool_calls'), { choices: [], usage: USAGE });
}

export const call = (name, args?) => callAll([name, args]);
export const bash = (command) => call('bash', { command });
export const judge = (outcome) => say(JSON.stringify({ outcome, reason: `It is a ${outcome}.` }));

export const refuse =
  (status, error = { message: 'Scripted failure' }, headers = {}) =>
  (res) =>
    res.writeHead(status, { 'Content-Type': 'application/json', ...headers }).end(JSON.stringify({ error }));

/** A turn that streams `text`, if any, and then nothing more. */
export const stall = (text?) => (res) => (text ? send(res, delta({ content: text })) : send(res));

/** A turn that waits for the test to open a gate. */
export const after = (gate, turn) => (res, body) => gate.opened.then(() => turn(res, body));

/** A Chat Completions server. Each script is a model of its own, so tests don't share turns. */
export async function scriptedModel() {
  const scripts = new Map();
  const complaints = [];
  const server = await loopbackServer((request, res) => {
    const body = JSON.parse(request.body);
    const script = scripts.get(body.model);
    script?.requests.push(Object.assign(request, body));
    const turn = script?.turns.shift() ?? script?.always;
    if (turn) return turn(res, body);
    complaints.push(
      `${body.model} was asked for a turn that it didn't expect: ${JSON.stringify((body.messages ?? body.input).at(-1))}`,
    );
    refuse(400)(res);
  });

  const add = (script, name = `script-${scripts.size}`) => {
    scripts.set(name, script);
    const toolResults = (at = -1) =>
      script.requests.at(at).messages.flatMap(({ role, content }) => (role === 'tool' ? [content] : []));
    return { model: `openai/${name}`, requests: script.requests, toolResults };
  };
  return {
    settings: { OPENAI_API_KEY: 'sk-test-key', OPENAI_BASE_URL: `${server.url}/v1` },
    url: server.url,
    close: server.close,
    script: (...turns) => add({ turns, requests: [] }),
    /** A script that is served under another provider's name. */
    on(provider, ...turns) {
      const script = add({ turns, requests: [] });
      return { ...script, model: script.model.replace('openai', provider) };
    },
    named: (name, ...turns) => add({ turns, requests: [] }, name),
    /** A model that answers any number of requests with one function. */
    always: (always, name?) => add({ turns: [], always, requests: [] }, name),
    /** Throws if a turn was unexpected or was left unused. */
    verify() {
      for (const [name, { turns }] of scripts) {
        if (turns.splice(0).length > 0) complaints.push(`${name} had turns left unused`);
      }
      if (complaints.length > 0) throw new Error(complaints.splice(0).join('\n'));
    },
  };
}

/** Answers by how far the conversation has come, so that a turn may be asked for again after a crash. */
export const byTurn =
  (...turns) =>
  (res, body) =>
    turns[body.messages.filter(({ role }) => role === 'assistant').length](res, body);
