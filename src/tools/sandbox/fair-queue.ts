/** Runs a few jobs at a time. A free slot goes to the owner with the fewest running, so no backlog starves others. */
export class FairQueue {
  private readonly running: string[] = [];
  private readonly waiting: { owner: string; start(): void }[] = [];

  constructor(private readonly places: number) {}

  async run<T>(owner: string, job: () => Promise<T>): Promise<T> {
    await new Promise<void>((start) => {
      this.waiting.push({ owner, start });
      this.startNext();
    });
    try {
      return await job();
    } finally {
      this.running.splice(this.running.indexOf(owner), 1);
      this.startNext();
    }
  }

  private startNext(): void {
    if (this.running.length >= this.places || this.waiting.length === 0) return;
    const load = ({ owner }: { owner: string }): number => this.running.filter((other) => other === owner).length;
    const next = this.waiting.reduce((best, entry) => (load(entry) < load(best) ? entry : best));
    this.waiting.splice(this.waiting.indexOf(next), 1);
    this.running.push(next.owner);
    next.start();
  }
}
