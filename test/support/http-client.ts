import { createParser } from 'eventsource-parser';

/** Sends a request with a bearer key. A plain object is sent as JSON. */
export function request(url, key, { body, headers, ...init } = {}) {
  const isJson = body?.constructor === Object;
  return fetch(url, {
    method: body === undefined ? 'GET' : 'POST',
    ...init,
    headers: {
      ...(key && { Authorization: `Bearer ${key}` }),
      ...(isJson && { 'Content-Type': 'application/json' }),
      ...headers,
    },
    body: isJson ? JSON.stringify(body) : body,
  });
}

/** A response as `{status, body}`, to be compared whole. */
export async function answer(pending) {
  const response = await pending;
  const text = await response.text();
  return { status: response.status, body: text ? JSON.parse(text) : undefined };
}

/** A form with an `inputs` part, if given, and files as `[name, content, type?]`. */
export function form(inputs, ...files) {
  const body = new FormData();
  if (inputs) body.append('inputs', JSON.stringify(inputs));
  for (const [name, content, type] of files) body.append('reference_files', new Blob([content], { type }), name);
  return body;
}

export async function* frames(response) {
  const parsed = [];
  const parser = createParser({ onEvent: ({ event, id, data }) => parsed.push({ event, id, data: JSON.parse(data) }) });
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    parser.feed(text);
    yield* parsed.splice(0);
  }
}

export async function rest(iterator) {
  const items = [];
  for await (const item of iterator) items.push(item);
  return items;
}
