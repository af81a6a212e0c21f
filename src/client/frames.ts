export interface Frame {
  event?: string;
  id?: string;
  data: string;
}

/** Reads server-sent events. A frame that a broken connection cut short is never given. */
export async function* framesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Frame> {
  const decoder = new TextDecoder();
  let [unfinished, fields]: [string, Record<string, string>] = ['', {}];
  for await (const chunk of chunks) {
    const lines = decoder.decode(chunk, { stream: true }).split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines.map((line) => line.replace(/\r$/, ''))) {
      const [, name, value = ''] = /^(event|id|data): ?(.*)$/s.exec(line) ?? [];
      if (name) fields[name] = name === 'data' && fields.data !== undefined ? `${fields.data}\n${value}` : value;
      if (line !== '') continue;
      if (fields.data !== undefined) yield { ...fields, data: fields.data };
      fields = {};
    }
  }
}
