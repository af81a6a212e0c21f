import type { AccessTokens } from '../../connections/access-tokens.js';
import type { Egress } from '../egress/egress.js';
import type { LocalServers } from './local-servers.js';

/** What every session with an MCP server works with. */
export interface McpDependencies {
  egress: Egress;
  localServers: LocalServers;
  tokens: AccessTokens;
}

export interface SessionContext extends McpDependencies {
  /** The workspace that owns the agent. */
  workspaceId: string;
  /** The agent's secrets. A session adds the other credentials that it uses, and its caller redacts them all. */
  secrets: Map<string, string>;
  signal: AbortSignal;
  /** Sent as `Idempotency-Key` with the tool's call. */
  callId?: string;
  /** The call has waited for its server to be connected again. */
  wasReconnected?: boolean;
  /** Called right before the tool's call is written. */
  maySend?: () => boolean;
}

/** Knows whether a tool's call may have reached its server. Until it may have, any failure leaves no doubt. */
export class CallDelivery {
  private sent = 0;

  constructor(private readonly maySend: () => boolean) {}

  get mayHaveActed(): boolean {
    return this.sent > 0;
  }

  /** To be called right before the call is written. If it returns false, nothing may be. */
  readonly begin = (): boolean => {
    if (!this.maySend()) return false;
    this.sent++;
    return true;
  };

  /** The server's answer proves that it did not act on what was just sent. */
  markRefused(): void {
    this.sent--;
  }
}
