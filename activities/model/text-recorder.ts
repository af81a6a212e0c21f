import { setTimeout as sleep } from 'node:timers/promises';

const MIN_INTERVAL_MS = 25;

/** Writes streamed text as it comes, gathering what arrives during one write into the next. */
export class TextRecorder {
  private readonly hurry = new AbortController();
  private failure: unknown;
  private pending = '';
  private writing: Promise<void> | undefined;

  constructor(private readonly write: (text: string) => Promise<void>) {}

  add(text: string): void {
    this.pending += text;
    this.writing ??= this.drain();
  }

  /** Writes what is pending without more delay. Rejects if any write failed. */
  async flush(): Promise<void> {
    this.hurry.abort();
    await this.writing;
    if (this.failure) throw this.failure;
  }

  private async drain(): Promise<void> {
    try {
      do {
        const text = this.pending;
        this.pending = '';
        const pause = sleep(MIN_INTERVAL_MS, undefined, { signal: this.hurry.signal }).catch(() => undefined);
        await Promise.all([text && this.write(text), pause]);
      } while (this.pending);
      this.writing = undefined;
    } catch (error) {
      // `writing` stays set, so nothing is written after the hole.
      this.failure = error;
    }
  }
}
