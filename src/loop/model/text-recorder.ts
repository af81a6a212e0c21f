const MIN_INTERVAL_MS = 25;

/** Writes streamed text as it comes, gathering what arrives during one write into the next. */
export class TextRecorder {
  private isFlushing = false;
  private endPause = (): void => undefined;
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
    this.isFlushing = true;
    this.endPause();
    await this.writing;
    if (this.failure) throw this.failure;
  }

  private pause(): Promise<void> {
    return new Promise((resolve) => {
      this.endPause = resolve;
      setTimeout(resolve, MIN_INTERVAL_MS);
    });
  }

  private async drain(): Promise<void> {
    try {
      do {
        const text = this.pending;
        this.pending = '';
        await Promise.all([text && this.write(text), this.isFlushing || this.pause()]);
      } while (this.pending);
      this.writing = undefined;
    } catch (error) {
      // `writing` stays set, so nothing is written after the hole.
      this.failure = error;
    }
  }
}
