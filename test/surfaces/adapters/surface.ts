/** Who sends a request, and to which API process. */
export interface Client {
  send(path: string, init?: object): Promise<Response>;
}

/** An agent is saved, and has an endpoint. A surface that defines agents in its requests has the `document`. */
export interface TestAgent {
  slug: string;
  invocationId: string;
  document: object;
}

export type RefusalStatus = 401 | 402 | 403 | 404 | 409 | 429;

/** All that the behaviour suite knows of one API. What a surface is to answer is given as `toMatchObject` takes it. */
export interface Surface {
  name: string;
  /** What its keys need, if more than the default. */
  scopes?: string[];
  /** The reason, by the name of each test that doesn't apply. */
  skips?: Record<string, string>;

  /** Sends the request that starts a run with the input `topic`. The response may come at once, or with the ending. */
  start(client: Client, agent: TestAgent, topic: string, headers: object): Promise<Response>;
  /** Follows a run that was started, as this API's clients do, and gives the last thing that they are told. */
  finish(client: Client, started: Response): Promise<unknown>;
  /** Asks about a run that has ended, by its UUID and its agent. */
  read(client: Client, runId: string, agent: TestAgent): Promise<Response>;

  /** What `finish` gives. */
  endings: { completed(text: string): object; timeout: object; modelError: object };
  /** The body that `read` gives for a run of one scripted turn. */
  reading(run: { id: string; agent: string; text: string }): object;
  refusal(status: RefusalStatus): object;
}
