import { abortWith } from '../domain/abort.js';

export interface StreamTimeouts {
  firstChunkMs: number;
  idleMs: number;
}

/** Aborts a stream that goes quiet. An SDK's own timeout ends with the headers, and keep-alive comments aren't chunks. */
export class StreamDeadline {
  private readonly controller = new AbortController();
  private timer: NodeJS.Timeout | undefined;

  private readonly unlink: () => void;

  /** Its signal also fires with `caller`. */
  constructor(
    private readonly timeouts: StreamTimeouts,
    caller: AbortSignal,
  ) {
    this.unlink = abortWith(caller, this.controller);
    this.arm(timeouts.firstChunkMs, 'MODEL_FIRST_CHUNK_TIMEOUT_MS');
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  chunkArrived(isHoldingBack = false): void {
    if (isHoldingBack) this.arm(this.timeouts.firstChunkMs, 'MODEL_FIRST_CHUNK_TIMEOUT_MS');
    else this.arm(this.timeouts.idleMs, 'MODEL_IDLE_TIMEOUT_MS');
  }

  clear(): void {
    clearTimeout(this.timer);
    this.unlink();
  }

  private arm(ms: number, setting: string): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.controller.abort(new Error(`The model sent nothing for ${ms} ms (${setting})`));
    }, ms);
  }
}
