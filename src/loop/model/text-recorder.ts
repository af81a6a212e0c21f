const MIN_INTERVAL_MS = 25;

/** Writes streamed text as it comes, gathering what arrives during one write into the next. */
export class TextRecorder {
  private isFlushing = false;
  private endPause = (): void => undefined;
  private failure: unknown;
  private pending = '';
  private startsOver: true | undefined;
  private writing: Promise<void> | undefined;

  constructor(private readonly write: (delta: { text: string; startsOver?: true }) => Promise<void>) {}

  /** `startsOver` voids all text before this. */
  add(text: string, startsOver?: true): void {
    this.pending = startsOver ? text : this.pending + text;
    this.startsOver ??= startsOver;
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
        const { pending: text, startsOver } = this;
        this.pending = '';
        this.startsOver = undefined;
        const written = startsOver ? this.write({ text, startsOver }) : text && this.write({ text });
        await Promise.all([written, this.isFlushing || this.pause()]);
      } while (this.pending || this.startsOver);
      this.writing = undefined;
    } catch (error) {
      // `writing` stays set, so nothing is written after the hole.
      this.failure = error;
    }
  }
}
