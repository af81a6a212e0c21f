/** Asks Temporal for another attempt. The message goes into its history, so it holds nothing of the run's content. */
export class RetryLater extends Error {
  override readonly name = 'RetryLater';

  constructor(
    message: string,
    readonly delayMs = 0,
  ) {
    super(message);
  }
}
