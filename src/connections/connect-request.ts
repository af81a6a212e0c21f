import { z } from 'zod';
import { grantType, oauthServerUrl } from '../domain/tools/mcp-connection.js';

const text = z.string().min(1).max(2_000);

export const connectRequest = z
  .strictObject({
    url: oauthServerUrl.describe("The MCP server's address, as in the agent's tool"),
    grantType: grantType.optional().describe('By default that of the stored client, else `authorization_code`'),
    scope: text.optional().describe('Space-separated. By default, what the server asks for'),
    clientId: text.optional().describe('Without it, the stored client is used, or Holdfast registers itself'),
    clientSecret: text.optional(),
    privateKey: z.string().min(1).max(16_384).optional().describe('In PEM, for `private_key_jwt`'),
    issuer: text.optional().describe('The only authorization server that may be sent these credentials'),
  })
  .refine(({ clientId, clientSecret, privateKey }) => clientId || !(clientSecret || privateKey), {
    path: ['clientId'],
    error: 'is needed with a clientSecret or a privateKey',
  })
  .refine(({ privateKey, grantType }) => !privateKey || grantType === 'client_credentials', {
    path: ['privateKey'],
    error: 'can be used only with the grantType client_credentials',
  });
export type ConnectRequest = z.infer<typeof connectRequest>;
