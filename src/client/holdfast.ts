import { Run, segmentOf } from './run.js';
import { type CallOptions, type HoldfastOptions, Transport } from './transport.js';
import type { RunResult } from './types.js';

/** Content is taken whole, and not as a stream, since it may have to be sent again. */
export type Upload = File | { name: string; content: Blob | Uint8Array | string; type?: string };

export interface InvokeOptions extends CallOptions {
  inputs?: Record<string, string>;
  /** The agent must list `reference_files` under `accepts`. */
  files?: Upload[];
  /** By default a new one for each call. With one of your own, a call that your process repeats finds its run again. */
  idempotencyKey?: string;
}

/** A client of one Holdfast installation. Each call goes on through restarts of the server and breaks in the network. */
export class Holdfast {
  readonly #transport: Transport;

  constructor(options: HoldfastOptions) {
    this.#transport = new Transport(options);
  }

  /** Runs an agent once and gives its result. `invocation` is the id of the agent's endpoint, or its whole URL. */
  async invoke(invocation: string, options: InvokeOptions = {}): Promise<RunResult> {
    return (await this.start(invocation, options)).result(options);
  }

  /** Like `invoke`, but resolves as soon as the run is stored. */
  async start(invocation: string, options: InvokeOptions = {}): Promise<Run> {
    const { inputs = {}, files = [], idempotencyKey = crypto.randomUUID(), signal } = options;
    const { id } = await this.#transport.json<{ id: string }>({
      // Only the id is taken from a URL, so that the key goes to no address but the client's own.
      path: `/v1/invoke/${segmentOf(invocation?.replace?.(/^https?:.*\/v1\/invoke\//, ''))}`,
      method: 'POST',
      headers: { Prefer: 'respond-async', 'Idempotency-Key': idempotencyKey },
      body: files.length > 0 ? await formOf(inputs, files) : { inputs },
      signal,
    });
    return this.run(id);
  }

  /** A run that was started earlier, through any of the APIs. */
  run(id: string): Run {
    return new Run(this.#transport, id.replace(/^run_(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/i, '$1-$2-$3-$4-$5'));
  }

  /** An artifact's content, with its type. */
  async download(artifact: string | { id: string }, options?: CallOptions): Promise<Blob> {
    return this.#transport.blob({ path: `/v1/artifacts/${segmentOf(artifact)}`, signal: options?.signal });
  }
}

/** Each file is read now. Were it to change between two tries, the second would count as another request. */
async function formOf(inputs: Record<string, string>, files: Upload[]): Promise<FormData> {
  const form = new FormData();
  form.append('inputs', JSON.stringify(inputs));
  for (const [at, file] of files.entries()) {
    const content = file instanceof Blob ? file : file?.content;
    const isContent = typeof content === 'string' || content instanceof Blob || ArrayBuffer.isView(content);
    if (!isContent || !file.name) {
      throw new TypeError(`files[${at}] must be a File, or {name, content} with a string, a Uint8Array or a Blob`);
    }
    const bytes = content instanceof Blob ? await content.arrayBuffer() : (content as string | Uint8Array<ArrayBuffer>);
    form.append('reference_files', new Blob([bytes], { type: file.type }), file.name);
  }
  return form;
}
